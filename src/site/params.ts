/** `"id" | "tab"` for `"/players/:id/:tab"`. As in the router, a parameter is a whole segment. */
type NamesIn<Path extends string, Found = never> = Path extends `${infer Segment}/${infer Rest}`
  ? NamesIn<Rest, Found | NameOf<Segment>>
  : Found | NameOf<Path>;

/** `"id"` for `":id"`. */
type NameOf<Segment extends string> = Segment extends `:${infer Name}` ? Name : never;

/** Never for `string`, or for a template with a `string` in it: those may hold any parameter. */
type Spelled<Path extends string> = Path extends unknown
  ? Partial<Record<Path, true>> extends Record<Path, true | undefined>
    ? never
    : Path
  : never;

/** For counting out `Many`. */
type Digit = 0 | 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9;

/** A union of 400 objects. The compiler refuses to intersect two of them, before it does any work. */
type Many<Side, Each = `${0 | 1 | 2 | 3}${Digit}${Digit}`> = Each extends unknown
  ? { noSuchParameter: Side; each: Each }
  : never;

/**
 * Makes reading any other name an error, which the compiler words as "a union type that is too
 * complex". Both keys take a name that is written out, and neither takes a `string`. Merely leaving
 * other names out would forbid `params[name]` too, and no type for them is refused by `html` or `Number`.
 */
interface NoOtherNames {
  readonly [name: `${string & {}}${string}`]: Many<1>;
  readonly [name: Capitalize<string> | Uncapitalize<string>]: Many<2>;
}

/** The parameters of a route whose path is not known to the compiler. */
export type AnyParams = Readonly<Record<string, string>>;

/** The `params` of a route with this path, such as `"/players/:name"`. */
export type PathParams<Path extends string> = AnyParams &
  Readonly<Record<NamesIn<Path>, string>> &
  ([Path] extends [Spelled<Path>] ? NoOtherNames : unknown);

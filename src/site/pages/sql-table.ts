import { LacewingError } from "../../index.js";
import { checkFunction } from "../../util/checks.js";
import { invalidArgument, show } from "../../util/errors.js";
import { isThenable } from "../../util/type-guards.js";
import { after, type MaybePromise } from "./call.js";

/**
 * What the table control needs of an SQLite driver. Each `?` is bound to a parameter, in order.
 * Both methods may return promises.
 */
export interface SqlDatabase {
  /** Runs a query, and gives its rows as objects by column name. */
  all(
    sql: string,
    parameters: (string | number)[],
  ): readonly unknown[] | PromiseLike<readonly unknown[]>;
  /** Runs a statement. */
  run(sql: string, parameters: (string | number)[]): unknown;
}

export interface Row {
  readonly id: string;
  readonly cells: readonly (string | null)[];
}

type Result = Record<string, string | null>[];

/** SQLite's own words, which every driver passes on. */
const REFUSAL = /constraint failed|datatype mismatch|cannot store/i;

function identifier(name: string): string {
  if (typeof name === "string" && /^[^\0]+$/.test(name)) return `"${name.replaceAll('"', '""')}"`;
  throw invalidArgument("The name of a table or a column", "a string that is not empty", name);
}

/** The SQL of the table control. Cells are read as text, so no driver rounds a large integer. */
export class SqlTable {
  readonly #database: SqlDatabase;
  readonly #table: string;
  readonly #columns: readonly string[];
  readonly #order: string;
  /**
   * Checks the schema, and is unset once that passes. An async driver cannot be checked up front.
   */
  #check: (() => MaybePromise<void>) | undefined;

  constructor(database: SqlDatabase, table: string, columns: readonly string[], orderBy?: string) {
    const { all, run } = Object(database) as Record<string, unknown>;
    checkFunction("database.all", all);
    checkFunction("database.run", run);
    this.#database = database;
    this.#table = identifier(table);
    this.#columns = columns.map(identifier);
    // Qualified, since a bare name would mean a column of the result first.
    this.#order =
      orderBy === undefined ? "_rowid_" : `${this.#table}.${identifier(orderBy)}, _rowid_`;

    this.#check = () =>
      after(this.#query("SELECT name FROM pragma_table_info(?)", [table]), (found) => {
        const known = found.map(({ name }) => name);
        return this.#verify(table, known, columns.concat(orderBy ?? []));
      });
    const checked = this.#check();
    // The check runs again at first use, where a request can report the failure.
    if (isThenable(checked)) checked.then(undefined, () => undefined);
  }

  count(): MaybePromise<number> {
    const sql = `SELECT count(*) AS n FROM ${this.#table}`;
    return after(this.#check?.(), () => after(this.#query(sql, []), ([row]) => Number(row?.n)));
  }

  rows(offset: number, limit: number): MaybePromise<Row[]> {
    const cells = this.#columns.map((name, at) => `CAST(${name} AS TEXT) AS c${at}`).join(", ");
    const sql = `SELECT CAST(_rowid_ AS TEXT) AS id, ${cells} FROM ${this.#table} ORDER BY ${this.#order} LIMIT ? OFFSET ?`;
    return after(this.#query(sql, [limit, offset]), (rows) =>
      rows.map((row) => ({
        id: row.id ?? "",
        cells: this.#columns.map((_, at) => row[`c${at}`] ?? null),
      })),
    );
  }

  /** An empty value is left to the column's default. Returns false if a constraint refuses. */
  add(values: readonly string[]): MaybePromise<boolean> {
    const names = this.#columns.filter((_, at) => values[at] !== "");
    const what =
      names.length === 0
        ? "DEFAULT VALUES"
        : `(${names.join(", ")}) VALUES (${names.map(() => "?").join(", ")})`;
    return this.#change(
      `INSERT INTO ${this.#table} ${what}`,
      values.filter((value) => value !== ""),
    );
  }

  /** Returns false if a constraint refuses. */
  delete(id: string): MaybePromise<boolean> {
    return this.#change(`DELETE FROM ${this.#table} WHERE _rowid_ = ?`, [id]);
  }

  /** SQLite may take a quoted name that it does not know for a string, and say nothing. */
  #verify(table: string, known: readonly unknown[], used: readonly string[]): MaybePromise<void> {
    if (known.length === 0) {
      throw new LacewingError(
        "LW_UNKNOWN_NAME",
        `There is no table ${show(table)}. Create it first.`,
      );
    }
    const unknown = used.find((name) => !known.includes(name));
    if (unknown !== undefined) {
      throw new LacewingError(
        "LW_UNKNOWN_NAME",
        `${show(table)} has no column ${show(unknown)}. It has: ${known.join(", ")}.`,
      );
    }
    return attempt(
      () => after(this.rows(0, 0), () => (this.#check = undefined)),
      (cause) => {
        const message = `Cannot list ${show(table)}: ${String(cause)}. It must be a table with a rowid.`;
        throw new LacewingError("LW_INVALID_ARGUMENT", message, { cause });
      },
    );
  }

  #query(sql: string, parameters: (string | number)[]): MaybePromise<Result> {
    return this.#database.all(sql, parameters) as MaybePromise<Result>;
  }

  #change(sql: string, parameters: string[]): MaybePromise<boolean> {
    return after(this.#check?.(), () =>
      attempt(
        () => after(this.#database.run(sql, parameters), () => true),
        (error) => {
          if (REFUSAL.test(String(error))) return false;
          throw error;
        },
      ),
    );
  }
}

function attempt<T>(work: () => MaybePromise<T>, recover: (error: unknown) => T): MaybePromise<T> {
  try {
    const result = work();
    return isThenable(result) ? result.then(undefined, recover) : result;
  } catch (error) {
    return recover(error);
  }
}

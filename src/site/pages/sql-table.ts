import { LacewingError } from "../../index.js";
import { quote, requireFunction, wrongArgument } from "../checks.js";

/** What the table control needs of an SQLite driver. Each `?` is bound to a parameter, in order. */
export interface SqlDatabase {
  /** Runs a query, and gives its rows as objects by column name. */
  all(sql: string, parameters: (string | number)[]): readonly unknown[];
  /** Runs a statement. */
  run(sql: string, parameters: (string | number)[]): unknown;
}

export interface Row {
  readonly id: string;
  readonly cells: readonly (string | null)[];
}

/** SQLite's own words, which every driver passes on. */
const REFUSAL = /constraint failed|datatype mismatch|cannot store/i;

function identifier(name: string): string {
  if (typeof name === "string" && /^[^\0]+$/.test(name)) return `"${name.replaceAll('"', '""')}"`;
  throw wrongArgument("The name of a table or a column", "a string that is not empty", name);
}

/** The SQL of the table control. Values cross as text, so that no driver rounds a large integer. */
export class SqlTable {
  readonly #database: SqlDatabase;
  readonly #table: string;
  readonly #columns: readonly string[];
  readonly #order: string;

  constructor(database: SqlDatabase, table: string, columns: readonly string[], orderBy?: string) {
    const { all, run } = Object(database) as Record<string, unknown>;
    requireFunction("database.all", all);
    requireFunction("database.run", run);
    this.#database = database;
    this.#table = identifier(table);
    this.#columns = columns.map(identifier);
    // Qualified, since a bare name would mean a column of the result first.
    this.#order =
      orderBy === undefined ? "_rowid_" : `${this.#table}.${identifier(orderBy)}, _rowid_`;

    // SQLite may take a quoted name that it does not know for a string, and say nothing.
    const known = this.#query("SELECT name FROM pragma_table_info(?)", [table]).map(
      ({ name }) => name,
    );
    if (known.length === 0) {
      throw new LacewingError(
        "LW_UNKNOWN_NAME",
        `There is no table ${quote(table)}. Create it first.`,
      );
    }
    const unknown = columns.concat(orderBy ?? []).find((name) => !known.includes(name));
    if (unknown !== undefined) {
      throw new LacewingError(
        "LW_UNKNOWN_NAME",
        `${quote(table)} has no column ${quote(unknown)}. It has: ${known.join(", ")}.`,
      );
    }
    try {
      this.rows(0, 0);
    } catch (cause) {
      const message = `Cannot list ${quote(table)}: ${String(cause)}. It must be a table with a rowid.`;
      throw new LacewingError("LW_INVALID_ARGUMENT", message, { cause });
    }
  }

  count(): number {
    return Number(this.#query(`SELECT count(*) AS n FROM ${this.#table}`, [])[0]?.n);
  }

  rows(offset: number, limit: number): Row[] {
    const cells = this.#columns.map((name, at) => `CAST(${name} AS TEXT) AS c${at}`).join(", ");
    const sql = `SELECT CAST(_rowid_ AS TEXT) AS id, ${cells} FROM ${this.#table} ORDER BY ${this.#order} LIMIT ? OFFSET ?`;
    return this.#query(sql, [limit, offset]).map((row) => ({
      id: row.id ?? "",
      cells: this.#columns.map((_, at) => row[`c${at}`] ?? null),
    }));
  }

  /** An empty value is left to the column's default. Gives false if a constraint refuses. */
  add(values: readonly string[]): boolean {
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

  /** Gives false if a constraint refuses. */
  delete(id: string): boolean {
    return this.#change(`DELETE FROM ${this.#table} WHERE _rowid_ = ?`, [id]);
  }

  #query(sql: string, parameters: (string | number)[]): Record<string, string | null>[] {
    return this.#database.all(sql, parameters) as Record<string, string | null>[];
  }

  #change(sql: string, parameters: string[]): boolean {
    try {
      this.#database.run(sql, parameters);
      return true;
    } catch (error) {
      if (REFUSAL.test(String(error))) return false;
      throw error;
    }
  }
}

import { HttpError, type Request } from "../../index.js";
import { positive, refuseUnknown, wrongArgument } from "../checks.js";
import type { Handler } from "../handler.js";
import { Template } from "../template.js";
import { encodePath } from "./address.js";
import { checkName, type Control } from "./control.js";
import { SqlTable, type SqlDatabase } from "./sql-table.js";

/** Options of `tableControl`. */
export interface TableControlOptions {
  /** The open database. The control never closes it. */
  database: SqlDatabase;
  /** A table with a rowid, as most are. */
  table: string;
  /** The columns to show and to fill. No other is read or written. */
  columns: readonly string[];
  /** The include's name. Its actions are `NAME_add` and `NAME_delete`. Default: the table's. */
  name?: string;
  /** The column to sort by, ascending. Default: the rowid. */
  orderBy?: string;
  /** Rows on a page. Default: 20. */
  pageSize?: number;
  /** Leaves out the forms and the actions. Default: false. */
  readOnly?: boolean;
  /** With this many rows, no more can be added. Default: 10,000. */
  maxRows?: number;
  /** The longest value that can be added, in UTF-16 units. Default: 1000. */
  maxFieldLength?: number;
}

/** The address carries only the key, so that no link can put its own words on the page. */
const PROBLEMS = new Map([
  ["refused", "The database refused the change: a value is missing, taken, in use or not allowed."],
  ["invalid", "The row was not added: a value is too long or is not text."],
  ["full", "The row was not added: the table is full."],
]);

/** The fragments keep the table in view on a long page. A redirect passes them on. */
const SOURCE = `<div class="lw-table" id="{{name}}">
{{#problem}}<p role="alert">{{.}}</p>{{/problem}}
<table>
<thead><tr>{{#columns}}<th scope="col">{{.}}</th>{{/columns}}{{#editable}}<td></td>{{/editable}}</tr></thead>
<tbody>
{{#rows}}
<tr>{{#cells}}<td>{{text}}</td>{{/cells}}{{#editable}}<td><form method="post" action="{{action}}_delete?{{state}}#{{name}}"><button name="row" value="{{id}}">Delete</button></form></td>{{/editable}}</tr>
{{/rows}}
</tbody>
</table>
<nav>{{#previous}}<a rel="prev" href="?{{.}}#{{name}}">Previous</a> {{/previous}}Page {{page}} of {{last}}{{#next}} <a rel="next" href="?{{.}}#{{name}}">Next</a>{{/next}}</nav>
{{#editable}}
<form method="post" action="{{action}}_add?{{state}}#{{name}}">
{{#columns}}<label>{{.}} <input name="{{.}}"{{#maxLength}} maxlength="{{.}}"{{/maxLength}}></label> {{/columns}}<button>Add</button>
</form>
{{/editable}}
</div>`;

/** A control that lists, pages, adds and deletes the rows of an SQLite table. */
export function tableControl(options: TableControlOptions): Control {
  refuseUnknown("tableControl", options, [
    "database",
    "table",
    "columns",
    "name",
    "orderBy",
    "pageSize",
    "readOnly",
    "maxRows",
    "maxFieldLength",
  ]);
  const {
    name = options.table,
    pageSize = 20,
    readOnly = false,
    maxRows = 10_000,
    maxFieldLength = 1000,
  } = options;
  const given: unknown = options.columns;
  if (!Array.isArray(given) || given.length === 0)
    throw wrongArgument("columns", "an array of at least one name", given);
  if (!Number.isSafeInteger(pageSize) || pageSize < 1)
    throw wrongArgument("pageSize", "a whole number above 0", pageSize);
  if (typeof readOnly !== "boolean") throw wrongArgument("readOnly", "true or false", readOnly);
  positive("maxRows", maxRows);
  positive("maxFieldLength", maxFieldLength);
  checkName("The option name, which defaults to the table's,", name);
  const columns = [...options.columns];
  const table = new SqlTable(options.database, options.table, columns, options.orderBy);
  const template = new Template(SOURCE);
  const [pageKey, problemKey] = [`${name}_page`, `${name}_problem`];

  /** Keeps the rest of the query, which other controls on the page may own. */
  const queryWith = (query: { toString(): string }, changes: Record<string, string>): string => {
    const fields = new URLSearchParams(query.toString());
    fields.delete(problemKey);
    for (const [key, value] of Object.entries(changes)) fields.set(key, value);
    return fields.toString();
  };

  const list: Handler = (_request, { query, path }) => {
    const last = Math.max(1, Math.ceil(table.count() / pageSize));
    const page = Math.min(last, Math.max(1, Math.trunc(Number(query.get(pageKey))) || 1));
    const turnTo = (number: number): string => queryWith(query, { [pageKey]: String(number) });
    return template.render({
      name,
      columns,
      page,
      last,
      rows: table
        .rows((page - 1) * pageSize, pageSize)
        .map(({ id, cells }) => ({ id, cells: cells.map((text) => ({ text: text ?? "" })) })),
      problem: PROBLEMS.get(query.get(problemKey) ?? ""),
      previous: page > 1 && turnTo(page - 1),
      next: page < last && turnTo(page + 1),
      editable: !readOnly,
      action: encodePath(`${path}/webem_${name}`),
      state: turnTo(page),
      maxLength: Number.isFinite(maxFieldLength) && maxFieldLength,
    });
  };

  /** `change` gives the key of its problem, if it has one. */
  const action =
    (change: (request: Request) => string | undefined): Handler =>
    (request, { query }) => {
      if (request.method !== "POST")
        throw new HttpError(405, "Method Not Allowed", { headers: { Allow: "POST" } });
      const problem = change(request);
      return `?${queryWith(query, problem === undefined ? {} : { [problemKey]: problem })}`;
    };

  const add = action((request) => {
    const values = columns.map((column) => request.POST(column) ?? "");
    // Some drivers cut a string at a NUL.
    if (values.some((value) => value.length > maxFieldLength || value.includes("\0")))
      return "invalid";
    if (table.count() >= maxRows) return "full";
    return table.add(values) ? undefined : "refused";
  });

  const remove = action((request) => {
    const id = request.POST("row") ?? "";
    if (!/^-?\d{1,19}$/.test(id)) throw new HttpError(400, "The field row must be a row's number.");
    return table.delete(id) ? undefined : "refused";
  });

  return {
    includes: { [name]: list },
    actions: readOnly ? {} : { [`${name}_add`]: add, [`${name}_delete`]: remove },
  };
}

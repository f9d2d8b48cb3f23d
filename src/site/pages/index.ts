export type { Control } from "./control.js";
export { pages, type PagesOptions } from "./pages.js";
export type { SqlDatabase } from "./sql-table.js";
export { tableControl, type TableControlOptions } from "./table-control.js";

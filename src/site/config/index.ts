export { loadSite, type LoadSiteOptions } from "./load.js";
export type { ConfigurableModule, OptionType } from "./module-options.js";

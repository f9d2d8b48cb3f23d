export type { LinkOptions } from "./net/links.js";
export { SimulatedNetwork, type SimulatedNetworkOptions } from "./simulated-network.js";

export type { LinkOptions } from "./sockets/links.js";
export { SimulatedNetwork, type SimulatedNetworkOptions } from "./simulated-network.js";

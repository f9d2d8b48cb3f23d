/** The library's name and version, such as `"lacewing-ts 1.2.3"`. */
export const version = "lacewing-ts 0.3.0" as string;

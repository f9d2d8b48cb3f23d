/// <reference types="node" />
/// <reference lib="esnext.disposable" />

export { };

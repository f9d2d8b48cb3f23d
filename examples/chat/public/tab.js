// Each tab keeps its id in sessionStorage, which survives a reload. But a duplicated tab starts with
// a copy of that storage. It can tell, because the id there is still marked as in use.
const isCopy = sessionStorage.getItem("inUse") !== null && !document.wasDiscarded;
const markInUse = () => sessionStorage.setItem("inUse", "yes");

export const tab = (!isCopy && sessionStorage.getItem("tab")) || randomId();

sessionStorage.setItem("tab", tab);
markInUse();
addEventListener("pageshow", markInUse);
addEventListener("pagehide", () => sessionStorage.removeItem("inUse"));

// crypto.randomUUID is missing where a page comes from another machine by plain HTTP.
export function randomId() {
  return crypto.getRandomValues(new BigUint64Array(1))[0].toString(36);
}

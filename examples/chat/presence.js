import { Timer } from "lacewing-ts";

const GATHER_MS = 200;
const MAX_LISTED = 500;

/** A subscription's owner is a string. This one holds all that the list shows, for any process. */
export const ownerOf = (person) => person && JSON.stringify(person);

/** Returns a channel whose newest message lists the owners of its own subscriptions. */
export function createOnlineChannel(web) {
  const channel = web.channel("online", { historySize: 1, presence: true });
  let changed = true; // Redis may still have the list of an earlier run.
  channel.onPresence(() => (changed = true));

  function tryAgainAfter(error) {
    if (error) changed = true;
  }

  // On a timer, so that a crowd that arrives together causes one message from each process.
  function publish() {
    if (!changed) return;
    changed = false;
    channel.owners((error, owners) => {
      if (error) tryAgainAfter(error);
      else channel.publish({ users: usersOf(owners) }, tryAgainAfter);
    });
  }
  new Timer(web.pump).onTick(publish).start(GATHER_MS);
  return channel;
}

/** After a change of name, the old owner stays present for a few seconds. The newer one wins. */
function usersOf(owners) {
  const people = owners.map((owner) => JSON.parse(owner)).sort((a, b) => a.namedAt - b.namedAt);
  const users = new Map(people.map(({ id, name }) => [id, { id, name }]));
  return [...users.values()].slice(0, MAX_LISTED);
}

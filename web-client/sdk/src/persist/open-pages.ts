// Tells a page that is running from one that has closed or crashed.

const PREFIX = "tenure-page:";
/** Without Web Locks, a page that does not answer within this time counts as closed. */
const ROLL_CALL_MS = 300;

/** Web Locks are missing from pages that are served over plain HTTP. */
const webLocks = (): LockManager | undefined => globalThis.navigator?.locks;

/** This page's own announcements, about which it need not ask the browser. */
const announcedHere = new Set<string>();

type Announcement = { ready: Promise<unknown>; end(): void };

/** Shows other pages that `owner` is running, until `end` is called or the page ends. */
export function announce(owner: string): Announcement {
  const { ready, end } = announceToOthers(owner);
  announcedHere.add(owner);
  return {
    ready,
    end() {
      announcedHere.delete(owner);
      end();
    },
  };
}

function announceToOthers(owner: string): Announcement {
  const locks = webLocks();
  if (!locks) {
    const channel = new BroadcastChannel(PREFIX + owner);
    channel.onmessage = ({ data }) => data === "?" && channel.postMessage("!");
    return { ready: Promise.resolve(), end: () => channel.close() };
  }
  let end = () => {};
  const ended = new Promise<void>((resolve) => {
    end = resolve;
  });
  const ready = new Promise((resolve) => {
    const hold = () => {
      resolve(undefined);
      return ended;
    };
    locks.request(PREFIX + owner, hold).catch(resolve);
  });
  return { ready, end };
}

export async function isRunning(owner: string): Promise<boolean> {
  if (announcedHere.has(owner)) return true;
  const locks = webLocks();
  if (locks)
    return locks.request(PREFIX + owner, { ifAvailable: true, mode: "shared" }, (it) => !it);
  const channel = new BroadcastChannel(PREFIX + owner);
  return new Promise<boolean>((resolve) => {
    channel.onmessage = ({ data }) => data === "!" && resolve(true);
    channel.postMessage("?");
    setTimeout(resolve, ROLL_CALL_MS, false);
  }).finally(() => channel.close());
}

// `reverse-lookup`. As in slapd, the name is the resolver's word, and is not checked by a forward look-up.

const PATIENCE_MS = 5000;
/** The resolver cannot be interrupted, so clients must not be able to queue work for it without end. */
const MOST_PENDING = 256;

const pending = new Map<string, Promise<string | undefined>>();

async function askResolver(address: string): Promise<string | undefined> {
  try {
    const { lookupService } = await import('node:dns/promises');
    return (await lookupService(address, 0)).hostname.toLowerCase();
  } catch {
    return undefined;
  } finally {
    pending.delete(address);
  }
}

/** The host of a peer such as `IP=192.0.2.7:1024`. Undefined if it has no name, or none is found in time. */
export function hostNameOf(peerName: string): Promise<string | undefined> {
  const address = /^IP=\[?(.+?)\]?:\d+$/.exec(peerName)?.[1];
  if (address && !pending.has(address) && pending.size < MOST_PENDING) pending.set(address, askResolver(address));
  const answer = address && pending.get(address);
  if (!answer) return Promise.resolve(undefined);
  return new Promise((resolve) => {
    const timer = setTimeout(() => resolve(undefined), PATIENCE_MS).unref();
    void answer.then(resolve).finally(() => clearTimeout(timer));
  });
}

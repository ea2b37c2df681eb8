import type { RemoteSchema } from '../api/database.ts';
import type { Request } from '../ldap/request.ts';
import type { Learned } from '../rewrite/vocabulary.ts';

/** What several have learned. Where they disagree on an attribute, the first counts. */
export function joinRemoteSchemas(sources: readonly RemoteSchema[]): RemoteSchema {
  let parts: Learned[] = [];
  let learned: Learned = () => undefined;
  return {
    get learned(): Learned {
      if (sources.some((source, i) => source.learned !== parts[i])) {
        const known = (parts = sources.map((source) => source.learned));
        learned = (name) => known.map((types) => types(name)).find(Boolean);
      }
      return learned;
    },
    whenKnown(request: Request<unknown>): Promise<void> | undefined {
      const waits = sources.flatMap((source) => source.whenKnown(request) ?? []);
      return waits.length > 0 ? Promise.all(waits).then(() => {}) : undefined;
    },
  };
}

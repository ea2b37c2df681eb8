import { LOCAL, UNKNOWN } from '../../access/authorization/source.ts';
import type { Database, Mount } from '../../api/database.ts';
import type { Finding } from '../../api/explanation.ts';
import type { Operation } from '../../api/operation.ts';
import type { Setting } from '../../config/settings/setting.ts';
import type { Control } from '../../ldap/control.ts';
import type { Dn } from '../../ldap/dn.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import { withSupportedControls } from '../../server/helpers/controls.ts';
import { endIfDifferent } from '../../server/helpers/superseded.ts';
import { oneAtATime, resultOfOne } from '../../server/helpers/writes.ts';

interface Named {
  readonly dn: Dn;
  readonly controls: readonly Control[];
}

const NO_DATABASE: Result = { code: Code.noSuchObject, message: 'the relay finds no database for this name' };
const MAX_HOPS = 64;

/** The relays that an operation is inside, each with the name that it came with. */
const hops = new WeakMap<Operation, Set<string>>();

function writable({ readOnly, database }: Mount): Database {
  if (readOnly) throw new LdapError(Code.unwillingToPerform, 'operation restricted');
  return database;
}

/** Hands each request to the database that serves `fixed`, or else the request's own name. */
export function relay(id: string, setting: Setting<Dn>, fixed: Dn | undefined): Database {
  const destination = (dn: Dn, { directory }: Operation): Mount | undefined => {
    const mount = directory.select(fixed ?? dn);
    return mount?.id === id ? undefined : mount;
  };

  /** `nowhere` is the answer without a database, and also on coming back here, as through a superior's glue. */
  async function hop<T>(dn: Dn, operation: Operation, nowhere: T, send: (mount: Mount) => Promise<T>): Promise<T> {
    const mount = destination(dn, operation);
    const inside = hops.get(operation) ?? new Set();
    const step = `${id} ${dn.key}`;
    if (!mount || inside.has(step)) return nowhere;
    if (inside.size >= MAX_HOPS) throw new LdapError(Code.loopDetect, 'relay databases lead to each other');
    hops.set(operation, inside.add(step));
    try {
      return await send(mount);
    } finally {
      inside.delete(step);
    }
  }

  function pass<R extends Named>(
    request: R,
    operation: Operation,
    send: (mount: Mount, request: R) => Promise<Result>,
    nowhere = NO_DATABASE,
  ): Promise<Result> {
    return hop(request.dn, operation, nowhere, (mount) =>
      send(mount, withSupportedControls(request, mount.database.capabilities.controls)),
    );
  }

  return {
    capabilities: { controls: 'any', relays: true },
    bind: (request, operation) =>
      pass(request, operation, (mount, bind) => mount.bind(bind, operation), { code: Code.invalidCredentials }),
    // The relay's own rules decide what is read. Under strict access the other rules also guard filters, and stay.
    search(request, operation, sink) {
      if (operation.onSuperseded) {
        endIfDifferent(operation, 'the destination of the relay has changed', (directory) => {
          const dn = directory.section(id)?.get(setting) ?? directory.schema.dn(request.dn.text);
          return directory.select(dn)?.id;
        });
      }
      return pass(request, operation, ({ access, database, unguarded }, search) =>
        (access.judge === 'guard' ? database : unguarded).search(search, operation, sink),
      );
    },
    compare: (request, operation) =>
      pass(request, operation, ({ database }, compare) => database.compare(compare, operation)),
    update: oneAtATime((request, operation) =>
      pass(request, operation, (mount, write) => writable(mount).update([write], operation).then(resultOfOne)),
    ),
    mayBind: (dn, operation) => hop(dn, operation, NO_DATABASE, (mount) => mount.mayBind(dn, operation)),
    sourceOf: (dn, operation) =>
      hop(dn, operation, UNKNOWN, async ({ database }) => database.sourceOf?.(dn, operation) ?? LOCAL),
    async explain(question, operation) {
      if (question.kind === 'login') return [];
      const nowhere = [{ label: 'relay', text: NO_DATABASE.message!, problem: true as const }];
      return hop<readonly Finding[]>(question.dn, operation, nowhere, async ({ index, type, database }) => [
        { label: 'relay', text: `to {${index}}${type}`, details: await database.explain?.(question, operation) },
      ]);
    },
  };
}

import { strengthOf } from '../../access/requester.ts';
import type { Directory, Mount } from '../../api/database.ts';
import type { ControlKind, ExtendedKind, Module } from '../../api/module.ts';
import type { Session } from '../../api/operation.ts';
import type { SaslMechanism } from '../../api/sasl.ts';
import type { Options } from '../settings/options.ts';

function isInUse({ databases = [], overlays = [] }: Module, mounts: readonly Mount[]): boolean {
  if (databases.length + overlays.length === 0) return true;
  return mounts.some(
    (mount) =>
      databases.some(({ type }) => type === mount.type) || overlays.some(({ type }) => mount.overlays.includes(type)),
  );
}

function byOid<Kind extends { readonly oid: string }>(kinds: readonly Kind[]): Map<string, Kind> {
  return new Map(kinds.map((kind) => [kind.oid, kind]));
}

/** What the modules that one configuration uses add to the protocol. The root DSE is made from this. */
export class ProtocolRegistry {
  readonly controls: ReadonlyMap<string, ControlKind>;
  readonly extendedOperations: ReadonlyMap<string, ExtendedKind>;
  readonly #mechanisms: readonly SaslMechanism[];
  readonly #sasl: Options['sasl'];

  constructor(modules: readonly Module[], directory: Directory, { sasl }: Options) {
    const used = modules.filter((module) => isInUse(module, [directory.frontend, ...directory.visible]));
    const operations = used.flatMap((module) => module.extendedOperations ?? []);
    this.controls = byOid(used.flatMap((module) => module.controls ?? []));
    this.extendedOperations = byOid(operations.filter((kind) => kind.available?.(directory) ?? true));
    this.#mechanisms = used.flatMap((module) => module.saslMechanisms ?? []);
    this.#sasl = sasl;
  }

  mechanism(name: string): SaslMechanism | undefined {
    return this.#mechanisms.find((mechanism) => mechanism.name === name);
  }

  /** The names of the SASL mechanisms that a connection may use. */
  mechanismsFor(session: Session): string[] {
    const { minSsf, flags } = this.#sasl;
    if (strengthOf(session) < minSsf) return [];
    return this.#mechanisms
      .filter((mechanism) => !mechanism.fails.some((flag) => flags.has(flag)) && mechanism.suits(session, flags))
      .map(({ name }) => name);
  }
}

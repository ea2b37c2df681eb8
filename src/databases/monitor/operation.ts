import type { EntryRights, Privilege } from '../../access/policy/policy.ts';
import { readOnly } from '../../access/restrictions/settings.ts';
import type { CompileContext } from '../../api/module.ts';
import type { MonitorNode, MonitorValue } from '../../api/monitor.ts';
import type { Operation } from '../../api/operation.ts';
import { childDn, type Dn, EMPTY_DN, escapeDnValue, isWithin, type Scope } from '../../ldap/dn.ts';
import { type Entry, textAttribute } from '../../ldap/entry.ts';
import type { CompareRequest, SearchRequest, WriteRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result, SUCCESS } from '../../ldap/result.ts';
import { ready, type SearchSink } from '../../ldap/sink.ts';
import { Level } from '../../log/logger.ts';
import { Matcher } from '../../schema/matching/matcher.ts';
import { generalizedTime } from '../../schema/time.ts';
import { checkAssertion, compareEntry, entrySender } from '../../server/helpers/answers.ts';
import { schemaDn } from '../../server/settings/database.ts';
import { commandTarget, observe } from '../../server/status/snapshot.ts';
import { nextSlice, sliceIsOver } from '../../util/time-slice.ts';
import type { ModuleNodes } from './module-nodes.ts';
import { monitorTree } from './tree.ts';

const STATE = 'olmMetadirState';

interface Placed {
  readonly node: MonitorNode;
  readonly dn: Dn;
}

interface Opened extends Placed {
  readonly entry: Entry;
  readonly children: readonly MonitorNode[];
}

function formatValue(value: MonitorValue): string {
  if (value instanceof Date) return generalizedTime(value);
  return typeof value === 'boolean' ? String(value).toUpperCase() : String(value);
}

function searchable(rights: EntryRights): (attribute: string, value?: Buffer) => boolean {
  return (attribute, value) => rights.allows('search', attribute, value);
}

function demand(rights: EntryRights, privilege: Privilege, attribute: string, value?: Buffer): void {
  if (rights.allows(privilege, attribute, value)) return;
  throw new LdapError(rights.allows('disclose', 'entry') ? Code.insufficientAccessRights : Code.noSuchObject, '');
}

/** One operation on cn=Monitor. It sees the server as it was when the operation began. */
export class MonitorOperation {
  readonly #context: CompileContext;
  readonly #fromModules: ModuleNodes;
  readonly #operation: Operation;
  /** When the server started, which `#find` learns. */
  #created = new Date(0);

  constructor(context: CompileContext, fromModules: ModuleNodes, operation: Operation) {
    this.#fromModules = fromModules;
    this.#context = context;
    this.#operation = operation;
  }

  async search(request: SearchRequest<Dn>, sink: SearchSink): Promise<Result> {
    const { schema, access } = this.#context;
    const base = await this.#find(request.dn);
    await this.#ask(base, (rights) => {
      demand(rights, 'search', 'entry');
      checkAssertion(request.controls, base.entry, schema, searchable(rights));
    });
    const send = entrySender(request, schema, sink);
    const matcher = new Matcher(request.filter, schema, this.#operation);
    for await (const { dn, entry } of this.#walk(base, request.scope)) {
      const rights = await access.rightsOn(this.#operation, dn, entry);
      if (await matcher.matches(entry, searchable(rights))) send(entry);
      if (sliceIsOver()) await nextSlice(this.#operation.peer);
      if (!this.#operation.stopped) await ready(sink);
      if (this.#operation.stopped) break;
    }
    return SUCCESS;
  }

  async compare(request: CompareRequest<Dn>): Promise<Result> {
    const found = await this.#find(request.dn);
    await this.#ask(found, (rights) => {
      demand(rights, 'compare', request.attribute, request.value);
      checkAssertion(request.controls, found.entry, this.#context.schema, searchable(rights));
    });
    return compareEntry(request, found.entry, this.#context.schema);
  }

  /** The only write there is replaces the state of a target or of one of its URIs. */
  async write(request: WriteRequest<Dn>): Promise<Result> {
    const { schema, activity, log } = this.#context;
    const refusal = `cn=Monitor only takes a replace of ${STATE} on a target or a URI; change settings in cn=config`;
    if (request.kind !== 'modify') return { code: Code.unwillingToPerform, message: refusal };
    const found = await this.#find(request.dn);
    for (const { name } of request.changes) await this.#ask(found, (rights) => demand(rights, 'write', name));
    const [change, ...more] = request.changes;
    const isCommand = change?.operation === 'replace' && schema.attribute(change.name)?.name === STATE;
    if (!isCommand || more.length > 0 || !found.node.target) return { code: Code.unwillingToPerform, message: refusal };
    const state = change.values.join().trim().toLowerCase();
    if (state !== 'up' && state !== 'drained') {
      const message = `${STATE}: write "drained", or "up" to end a drain or a quarantine`;
      return { code: Code.constraintViolation, message };
    }
    await this.#ask(found, (rights) => {
      demand(rights, 'add', STATE, change.values[0]);
      checkAssertion(request.controls, found.entry, schema, searchable(rights));
    });
    await commandTarget({ ...found.node.target, state }, activity, this.#operation.directory);
    log.write(Level.none, `${found.dn.text} was set ${state} by "${this.#operation.identity.text}"`);
    return SUCCESS;
  }

  #ask<T>({ dn, entry }: Opened, question: (rights: EntryRights) => T): T | Promise<T> {
    return this.#context.access.ask(this.#operation, dn, entry, question);
  }

  async #find(dn: Dn): Promise<Opened> {
    const { activity, build, global, frontend } = this.#context;
    const snapshot = await observe(activity, this.#operation.directory);
    const root = monitorTree(snapshot, build.live, global.get(readOnly) || frontend.get(readOnly), this.#fromModules);
    this.#created = new Date(snapshot.startedAt);
    let found = await this.#open(this.#place(root, EMPTY_DN));
    while (found.dn.key !== dn.key) {
      const next = found.children.map((node) => this.#place(node, found.dn)).find((child) => isWithin(dn, child.dn));
      if (!next) {
        const disclosed = await this.#ask(found, (rights) => rights.allows('disclose', 'entry'));
        const matchedDn = disclosed ? found.dn.text : undefined;
        throw new LdapError(Code.noSuchObject, '', { matchedDn });
      }
      found = await this.#open(next);
    }
    return found;
  }

  async *#walk(base: Opened, scope: Scope): AsyncGenerator<Opened> {
    if (scope === 'base' || scope === 'sub') yield base;
    if (scope === 'base') return;
    for (const node of base.children) {
      yield* this.#walk(await this.#open(this.#place(node, base.dn)), scope === 'one' ? 'base' : 'sub');
    }
  }

  #place(node: MonitorNode, parent: Dn): Placed {
    return { node, dn: childDn(this.#context.schema.dn(`cn=${escapeDnValue(node.cn)}`), parent) };
  }

  async #open({ node, dn }: Placed): Promise<Opened> {
    const { frontend, rootDn } = this.#context;
    const children = (await node.children?.()) ?? [];
    const [author, created] = [rootDn?.text ?? '', this.#created];
    const attributes = Object.entries<MonitorNode['attributes'][string]>({
      objectClass: node.objectClass,
      structuralObjectClass: node.objectClass,
      cn: node.cn,
      creatorsName: author,
      modifiersName: author,
      createTimestamp: created,
      modifyTimestamp: created,
      ...node.attributes,
      entryDN: dn.text,
      subschemaSubentry: frontend.get(schemaDn).text,
      hasSubordinates: children.length > 0,
    }).map(([name, values = []]) => textAttribute(name, ...[values].flat().map(formatValue)));
    const entry = { dn: dn.text, attributes: attributes.filter(({ values }) => values.length > 0) };
    return { node, dn, entry, children };
  }
}

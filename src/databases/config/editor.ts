import { checkWrite } from '../../access/guard/writes.ts';
import type { Ask, Inquiry } from '../../access/policy/inquiry.ts';
import { ConfigError } from '../../config/error.ts';
import { entryChanges } from '../../config/model/diff.ts';
import { reconcile } from '../../config/model/reconcile.ts';
import { withModules } from '../../config/model/slapd-modules.ts';
import { stampChanges } from '../../config/model/stamps.ts';
import { CONFIG_DN, type ConfigNode } from '../../config/model/tree.ts';
import { treeFromRecords } from '../../config/store/records.ts';
import { type Dn, formatRdn, parentDn, parseDn } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import type { WriteRequest } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { WriteControls } from '../local/write-controls.ts';
import type { ConfigCommand } from './commands.ts';
import { applyUpdate } from './edits.ts';
import { requireEntry, resolve } from './path.ts';
import { pendingRollback, withPendingRollback } from './pending-rollback.ts';
import { checkNewRootPasswords } from './root-password.ts';
import { type ConfigView, noAccess, type Seen } from './view.ts';

/** One update, with its orders taken out, and the earlier configurations that they name. */
export interface Step {
  readonly update: WriteRequest<Dn>;
  readonly commands: readonly ConfigCommand[];
  readonly restored: ConfigNode | undefined;
}

function withTextNames(update: WriteRequest<Dn>): WriteRequest {
  if (update.kind !== 'rename') return { ...update, dn: update.dn.text };
  return { ...update, dn: update.dn.text, newRdn: update.newRdn.text, newSuperior: update.newSuperior?.text };
}

/** The updates of one request or transaction, applied in turn to a copy of the tree as one requester. */
export class ConfigEditor {
  readonly before: ConfigNode;
  tree: ConfigNode;
  /** For each update so far: its controls, and the name of the entry that it left. */
  readonly done: { readonly controls: WriteControls; readonly dn: string | undefined }[] = [];
  readonly #view: ConfigView;
  readonly #inquiry: Inquiry;

  constructor(view: ConfigView, inquiry: Inquiry, tree: ConfigNode) {
    this.#view = view;
    this.#inquiry = inquiry;
    this.before = this.tree = tree;
  }

  async apply({ update, commands, restored }: Step): Promise<void> {
    const { live, schema } = this.#view.parts;
    const controls = new WriteControls(update.controls, schema);
    const start = this.tree;
    const ask = this.#inquiry.about(update);
    await this.#checkBefore(update, controls, ask);
    for (const command of commands) this.#obey(command, restored);
    const context = { catalog: live.catalog, schema, permissive: controls.permissive };
    const { tree, dn } = applyUpdate(this.tree, withTextNames(update), context);
    if (dn !== undefined) await this.#checkRealName(update, schema.dn(dn), ask);
    this.#advance(start, tree);
    if (dn !== undefined && (controls.wantsRead('post') || update.kind === 'add')) {
      const read = ({ entry, matchable, rights }: Seen): void => {
        if (update.kind === 'add') controls.assert(matchable, rights);
        controls.read('post', entry, rights);
      };
      await this.#view.ask(requireEntry(this.tree, dn, live.catalog), read, ask);
    }
    this.done.push({ controls, dn });
  }

  /** The tree to store, once all updates are applied. */
  finish(commands: readonly ConfigCommand[]): ConfigNode {
    const { live } = this.#view.parts;
    const pending = pendingRollback(this.tree);
    // A rollback to what is served is still a change while the store holds something else.
    if (this.tree === this.before && !live.fault) return this.tree;
    if (pending) {
      const reason = `an earlier change is rolled back at ${pending.deadline.toISOString()} unless confirmed, and this one would go with it`;
      throw new LdapError(
        Code.busy,
        `${reason}; first run "metadir apply --confirm" or "metadir rollback ${pending.revision}"`,
      );
    }
    // A revision to roll back to may lie between two steps of a renaming.
    if (!commands.some(({ kind }) => kind === 'restore')) {
      checkNewRootPasswords(this.before, this.tree, live.schema, live.catalog);
    }
    let tree = withModules(this.before, this.tree, live.catalog);
    const seconds = commands.find((command) => command.kind === 'confirmWithin')?.seconds;
    if (seconds)
      tree = withPendingRollback(tree, { deadline: new Date(Date.now() + seconds * 1000), revision: live.revision });
    this.#advance(this.tree, tree);
    return this.tree;
  }

  /** The schema entries that are gone. */
  deletedSchemas(): string[] {
    return entryChanges(this.before, this.tree).flatMap((change) =>
      change.kind === 'deleted' && change.before.dn.endsWith(`,cn=schema,${CONFIG_DN}`) ? [change.before.dn] : [],
    );
  }

  #advance(from: ConfigNode, to: ConfigNode): void {
    this.tree = stampChanges(from, to, this.#view.requester.identity.text, this.#view.parts.live.catalog);
  }

  #obey(command: ConfigCommand, restored: ConfigNode | undefined): void {
    const { catalog } = this.#view.parts.live;
    const pending = pendingRollback(this.tree);
    if (command.kind === 'state') {
      this.tree = reconcile(this.tree, treeFromRecords(command.records, catalog), catalog);
    } else if (command.kind === 'restore') this.tree = reconcile(this.tree, restored!, catalog);
    else if (command.kind === 'confirm' && !pending) {
      const reason = 'no change awaits confirmation; if one did, it has been rolled back';
      throw new ConfigError(reason, { dn: CONFIG_DN }, Code.noSuchAttribute);
    }
    if (pending && (command.kind === 'confirm' || command.kind === 'restore'))
      this.tree = withPendingRollback(this.tree, undefined);
  }

  async #checkBefore(update: WriteRequest<Dn>, controls: WriteControls, ask: Ask): Promise<void> {
    const { live, schema } = this.#view.parts;
    const subject = update.kind === 'add' && update.dn.key !== CONFIG_DN ? parentDn(update.dn) : update.dn;
    const { path, missing } = resolve(this.tree, subject.text, live.catalog);
    if (missing) {
      const disclosed = await this.#view.ask(path, ({ rights }) => rights.allows('disclose', 'entry'), ask);
      if (disclosed) requireEntry(this.tree, subject.text, live.catalog);
      throw noAccess('no write access to entry');
    }
    if (update.kind === 'add') return this.#checkWrite(update, ask);
    await this.#checkWrite({ ...update, dn: schema.dn(path.dn) }, ask);
    const read = ({ entry, matchable, rights }: Seen): void => {
      controls.assert(matchable, rights);
      controls.read('pre', entry, rights);
    };
    await this.#view.ask(path, read, ask);
  }

  /** Access rules name entries by their real number, which need not be the one that was asked for. */
  async #checkRealName(update: WriteRequest<Dn>, dn: Dn, ask: Ask): Promise<void> {
    const { live, schema } = this.#view.parts;
    if (update.kind === 'add' && dn.key !== update.dn.key) await this.#checkWrite({ ...update, dn }, ask);
    if (update.kind !== 'rename') return;
    const old = schema.dn(requireEntry(this.tree, update.dn.text, live.catalog).dn);
    await this.#checkWrite({ ...update, dn: old, newRdn: schema.dn(formatRdn(parseDn(dn.text)[0]!)) }, ask);
  }

  #checkWrite(update: WriteRequest<Dn>, ask: Ask): Promise<void> {
    const { access, live } = this.#view.parts;
    const find = (dn: Dn): Entry | undefined => {
      const found = dn.key === '' ? undefined : resolve(this.tree, dn.text, live.catalog);
      return found && !found.missing ? this.#view.entry(found.path) : undefined;
    };
    return checkWrite(access, ask, update, find);
  }
}

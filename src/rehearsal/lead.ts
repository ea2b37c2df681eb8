// The worker that gets the request leads the rehearsal, for as long as that operation lasts.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { SessionState } from '../api/operation.ts';
import { CONFIG_DN, type ConfigNode } from '../config/model/tree.ts';
import { pack } from '../config/store/packed-tree.ts';
import { type Report, ReportBuilder } from '../differences/report.ts';
import type { ExtendedRequest } from '../ldap/request.ts';
import { Code, LdapError, type Result, SUCCESS } from '../ldap/result.ts';
import { sendIntermediate } from '../ldap/sink.ts';
import { Level } from '../log/logger.ts';
import { mountForWrite } from '../server/directory/router.ts';
import type { ClientOperation } from '../server/operations/client-operation.ts';
import { checkControls } from '../server/operations/controls.ts';
import { namedUpdate } from '../server/operations/update.ts';
import { follow, type Instruction, type Reply } from './instructions.ts';
import { ROUND_MS } from './repeat.ts';
import { decodeRehearsalRequest, type RehearsalRequest, REHEARSE_OID } from './request.ts';
import { RehearsalSlot, TOPIC } from './slot.ts';
import type { WorkerRehearsal } from './worker-rehearsal.ts';

const POLL_MS = 100;
/** For the repeats that are under way when the time is up. */
const SETTLE_MS = ROUND_MS + 1000;

/** The same operation without a value asks for the report now. */
class Interruption implements SessionState {
  asked = false;

  unbind(): void {
    this.asked = false;
  }
}

class Leader {
  readonly #id = randomUUID();
  readonly #slot: RehearsalSlot;
  readonly #operation: ClientOperation;
  readonly #report = new ReportBuilder();

  constructor(slot: RehearsalSlot, operation: ClientOperation) {
    this.#slot = slot;
    this.#operation = operation;
  }

  async run(request: RehearsalRequest, tree: ConfigNode): Promise<Report> {
    const { log } = this.#slot;
    const { session } = this.#operation;
    try {
      await this.#begin(request, tree);
      await this.#instruct('start');
      log.write(Level.none, `conn=${session.id} a rehearsal of ${request.seconds} s has begun`);
      sendIntermediate(this.#operation, REHEARSE_OID);
      await this.#wait(request.seconds * 1000, 'poll');
      await this.#wait(SETTLE_MS, 'settle');
      await this.#end();
      log.write(Level.none, `conn=${session.id} the rehearsal has ended`);
      return this.#report.report();
    } catch (error) {
      await this.#end();
      throw error;
    }
  }

  async #begin({ rate, memory, probe }: RehearsalRequest, tree: ConfigNode): Promise<void> {
    const { live, activity } = this.#slot;
    const { count } = activity.siblings;
    const share = { rate: rate / count, bytes: (memory * 2 ** 20) / count };
    const instruction: Instruction = {
      kind: 'begin',
      id: this.#id,
      revision: live.revision,
      tree: pack(tree, live.tree),
      ...share,
    };
    const check = ({ refusal }: Reply): void => {
      if (refusal) throw new LdapError(refusal.code, refusal.message ?? '');
    };
    // This worker first, so that a faulty candidate costs the others nothing.
    check(await follow(this.#slot, instruction));
    if (probe) await this.#probe();
    (await activity.siblings.ask<Reply>(TOPIC, instruction)).forEach(check);
  }

  /** A probe may take longer than a worker waits for its leader. */
  async #probe(): Promise<void> {
    const rehearsal = this.#slot.taken as WorkerRehearsal;
    const timer = setInterval(() => rehearsal.heardFromLeader(), POLL_MS);
    await Promise.resolve(rehearsal.candidate?.probe()).finally(() => clearInterval(timer));
  }

  async #instruct(kind: Exclude<Instruction['kind'], 'begin'>): Promise<Reply[]> {
    const instruction = { kind, id: this.#id };
    return (
      await Promise.all([follow(this.#slot, instruction), this.#slot.activity.siblings.ask<Reply>(TOPIC, instruction)])
    ).flat();
  }

  async #wait(milliseconds: number, kind: 'poll' | 'settle'): Promise<void> {
    for (const until = performance.now() + milliseconds; !this.#operation.stopped;) {
      if (!this.#slot.activity.accepting)
        return this.#report.trouble('the rehearsal ended early: the server is stopping');
      if (this.#operation.session.state(Interruption).asked)
        return this.#report.trouble('the rehearsal was interrupted');
      const replies = await this.#instruct(kind);
      const left = until - performance.now();
      if (left <= 0 || replies.some(({ over }) => over)) return;
      if (kind === 'settle' && !replies.some(({ repeating }) => repeating)) return;
      await sleep(Math.min(left, POLL_MS));
    }
  }

  async #end(): Promise<void> {
    const reports = (await this.#instruct('end')).flatMap(({ report }) => report ?? []);
    for (const report of reports) this.#report.merge(report);
    const { count } = this.#slot.activity.siblings;
    if (reports.length < count) this.#report.trouble(`only ${reports.length} of ${count} workers took part to the end`);
  }
}

export async function lead({ value }: ExtendedRequest, operation: ClientOperation): Promise<Result> {
  const { directory, session } = operation;
  session.state(Interruption).asked = value === undefined;
  if (value === undefined) return SUCCESS;
  const config = directory.select(directory.schema.dn(CONFIG_DN));
  const drafts = config?.database.capabilities.drafts;
  if (!(await drafts?.managesEverything(operation)))
    throw new LdapError(Code.insufficientAccessRights, 'a rehearsal needs manage access to all of cn=config');
  const request = decodeRehearsalRequest(value);
  const updates = request.updates.map((given) => {
    const update = namedUpdate({ ...given, controls: checkControls(given, directory) }, operation);
    if (mountForWrite(update, operation, directory) === config) return update;
    throw new LdapError(Code.unwillingToPerform, `"${given.dn}" is not in cn=config; only that can be rehearsed`);
  });
  const tree = await drafts!.treeAfter(updates, operation);
  // The right to rehearse, too, was judged by the generation that the operation began with.
  if (session.host.live !== directory) throw new LdapError(Code.busy, 'the configuration has just changed; try again');
  const report = await new Leader(RehearsalSlot.of(session.host.activity), operation).run(request, tree);
  return { code: Code.success, value: Buffer.from(JSON.stringify(report)) };
}

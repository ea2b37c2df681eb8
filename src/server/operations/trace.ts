import type { Requester } from '../../access/policy/policy.ts';
import type { Operation } from '../../api/operation.ts';
import { BerReader } from '../../ldap/ber-reader.ts';
import type { Dn } from '../../ldap/dn.ts';
import { type Filter, formatFilter, mapFilter } from '../../ldap/filter.ts';
import {
  type CompareRequest,
  OperationTag,
  type Request,
  ResultTag,
  type SearchRequest,
  type WriteRequest,
} from '../../ldap/request.ts';
import type { Result } from '../../ldap/result.ts';
import { Level, type Logger } from '../../log/logger.ts';
import { maskPasswords } from '../../log/passwords.ts';
import { normalizeFilter } from '../../schema/matching/normalize-filter.ts';
import type { Schema } from '../../schema/model.ts';
import type { Generation } from '../directory/generation.ts';

const SCOPE_NUMBERS = { base: 0, one: 1, sub: 2, children: 3 } as const;
const UPDATE_WORDS = { add: 'ADD', modify: 'MOD', delete: 'DEL', rename: 'MODRDN' } as const;
const MAX_NOTES = 32;

/** The levels that have lines for an operation. */
export const OPERATION_LEVELS = Level.stats | Level.stats2 | Level.filter | Level.acl;

/** Text in double quotes that it cannot close. */
export function quoted(text: string): string {
  return `"${text.includes('"') ? text.replaceAll('"', '\\22') : text}"`;
}

/** As slapd prints it, with `?` before an unknown type, but without the passwords. */
function loggedFilter(filter: Filter, schema: Schema): string {
  const shown = mapFilter(maskPasswords(normalizeFilter(filter, schema)), (item) => {
    const { attribute } = item;
    if (attribute === undefined) return item;
    return schema.attribute(attribute) ? item : { ...item, attribute: `?${attribute}` };
  });
  return formatFilter(shown);
}

/** As `toFixed(6)` of the seconds, at a fraction of its cost. */
function seconds(milliseconds: number): string {
  const microseconds = Math.round(milliseconds * 1000);
  return `${Math.floor(microseconds / 1e6)}.${String(microseconds % 1e6).padStart(6, '0')}`;
}

interface Traced extends Pick<Operation, 'session' | 'number'> {
  readonly directory: Generation;
  readonly kind: Request['kind'];
  readonly entries: number;
}

/** The `stats` lines of one operation, word for word as slapd's, since fail2ban and log parsers read them. */
export class Trace {
  readonly #log: Logger;
  readonly #operation: Traced;
  readonly #prefix: string;
  readonly #arrivedAt: number;
  readonly #waited: number;
  #notes: [target: string, milliseconds: number, code: number][] | undefined;
  #extension = false;

  constructor(log: Logger, operation: Traced, arrivedAt: number) {
    const now = performance.now();
    this.#log = log;
    this.#operation = operation;
    this.#prefix = `conn=${operation.session.id} op=${operation.number} `;
    this.#arrivedAt = arrivedAt || now;
    this.#waited = now - this.#arrivedAt;
  }

  get audit(): Requester['audit'] {
    return this.#log.enabled(Level.acl) ? (text) => this.line(`ACL ${text}`, Level.acl) : undefined;
  }

  line(text: string, level: number = Level.stats): void {
    this.#log.write(level, this.#prefix + text);
  }

  request(request: SearchRequest<Dn> | CompareRequest<Dn> | WriteRequest<Dn>): void {
    const dn = `"${request.dn.text}"`;
    if (request.kind === 'search') {
      const filter = quoted(loggedFilter(request.filter, this.#operation.directory.schema));
      const where = `base=${dn} scope=${SCOPE_NUMBERS[request.scope]} deref=${request.derefAliases}`;
      this.line(`SRCH ${where} filter=${filter}`, Level.stats | Level.filter);
      // Unlike other descriptions these are not checked, so one could pass for the rest of a line.
      const names = request.attributes.map((name) => name.replace(/[ "]/g, '?'));
      if (names.length > 0) this.line(`SRCH attr=${names.join(' ')}`);
    } else if (request.kind === 'compare') this.line(`CMP dn=${dn} attr="${request.attribute}"`);
    else this.line(`${UPDATE_WORDS[request.kind]} dn=${dn}`);
    if (request.kind === 'modify') this.line(`MOD attr=${request.changes.map(({ name }) => name).join(' ')}`);
  }

  /** For an extended operation that the server knows. */
  extension(text: string): void {
    this.#extension = true;
    this.line(text);
  }

  entry(bytes: Buffer, start: number, end: number): void {
    if (!this.#log.enabled(Level.stats2)) return;
    const reader = new BerReader(bytes, start, end);
    reader.enter(OperationTag.searchEntry);
    this.#log.write(Level.stats2, `${this.#prefix}ENTRY dn=${quoted(reader.text())}`);
  }

  note(target: string, milliseconds: number, code: number): void {
    if ((this.#notes ??= []).length < MAX_NOTES) this.#notes.push([target, milliseconds, code]);
  }

  result({ code, message = '', oid = '' }: Result, failed: boolean): void {
    const { kind, entries, directory } = this.#operation;
    const elapsed = performance.now() - this.#arrivedAt;
    if (failed || message !== '' || elapsed >= directory.options.slowOperation) {
      for (const [target, milliseconds, outcome] of this.#notes ?? []) {
        this.line(`TARGET name=${quoted(target)} result=${outcome} time=${seconds(milliseconds)}`);
      }
    }
    const outcome = `err=${code} qtime=${seconds(this.#waited)} etime=${seconds(elapsed)}`;
    if (kind === 'search') this.line(`SEARCH RESULT tag=101 ${outcome} nentries=${entries} text=${message}`);
    else this.line(`RESULT ${this.#extension ? `oid=${oid}` : `tag=${ResultTag[kind]}`} ${outcome} text=${message}`);
  }
}

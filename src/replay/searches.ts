import type { Scope } from '../ldap/dn.ts';
import { parseFilter } from '../ldap/filter-parser.ts';
import { searchRequest, type SearchRequest } from '../ldap/request.ts';
import { LdapError } from '../ldap/result.ts';
import { MAX_LINE } from './lines.ts';
import { type LogRecord, recordsOf } from './records.ts';

/** The client of a connection whose beginning the log does not have. */
const UNKNOWN_CLIENT = '(bind not in the log)';

const SCOPES: readonly Scope[] = ['base', 'one', 'sub', 'children'];
const SEARCH = /^SRCH base="((?:[^"\\]|\\.)*)" scope=([0-3])(?: deref=([0-3]))? filter="(.*)"$/s;
const BIND = /^BIND (?:anonymous|dn="(.*)" (?:mech=|method=(\d+)))/s;

export const Unusable = {
  long: `longer than ${MAX_LINE / 1024} KiB`,
  foreign: 'no line of the level stats',
  cut: 'cut short or damaged',
  orphan: 'attributes without their search',
  filter: 'a filter that cannot be rebuilt',
} as const;

export interface LoggedSearch {
  readonly client: string;
  readonly base: string;
  readonly scope: Scope;
  readonly deref: number;
  readonly filter: string;
  /** Parted by spaces. */
  attributes: string;
}

/** Undefined if the log does not say what the filter was, as with `(?=undefined)`. */
export function requestOf({ base, scope, deref, filter, attributes }: LoggedSearch): SearchRequest | undefined {
  // A `?` marks an item that the server could not evaluate. A value holds no bare parenthesis.
  const text = filter.replaceAll('(?=true)', '(&)').replaceAll('(?=false)', '(|)').replaceAll('(?', '(');
  if (!text.startsWith('(')) return undefined;
  try {
    const more = { derefAliases: deref, filter: parseFilter(text), attributes: attributes.split(' ').filter(Boolean) };
    return searchRequest(base, scope, more);
  } catch (error) {
    if (error instanceof LdapError) return undefined;
    throw error;
  }
}

/** A slice would keep its whole line alive. */
function copy(text: string): string {
  return Buffer.from(text).toString();
}

const ITEM_COST = 250;

/** Forgets what has not been set for longest, half of its bytes at a time. */
class Recent<V> {
  #young = new Map<string, V>();
  #old = new Map<string, V>();
  #spent = 0;
  readonly #bytes: number;
  readonly #onForget: (value: V) => void;

  constructor(bytes: number, onForget: (value: V) => void = () => {}) {
    this.#bytes = bytes;
    this.#onForget = onForget;
  }

  get(key: string): V | undefined {
    return this.#young.get(key) ?? this.#old.get(key);
  }

  set(key: string, value: V, length: number): void {
    this.#old.delete(key);
    this.#young.set(copy(key), value);
    this.#spent += ITEM_COST + 2 * (key.length + length);
    if (this.#spent > this.#bytes / 2) this.age();
  }

  /** `length` is at most what `set` was told. */
  delete(key: string, length: number): void {
    if (this.#young.delete(key)) this.#spent -= ITEM_COST + 2 * (key.length + length);
    else this.#old.delete(key);
  }

  age(): void {
    for (const value of this.#old.values()) this.#onForget(value);
    [this.#old, this.#young, this.#spent] = [this.#young, new Map<string, V>(), 0];
  }
}

interface Session {
  readonly client: string;
  /** The name in a simple bind that has not been answered. */
  readonly binding?: string | undefined;
}

function sessionLength({ client, binding = '' }: Session): number {
  return client.length + binding.length;
}

function searchLength({ client, base, filter, attributes }: LoggedSearch): number {
  return client.length + base.length + filter.length + attributes.length;
}

/** Puts searches together from their lines, among those of other connections and hosts, and knows who sent them. */
export class SearchGatherer {
  /** The searches that are complete. The reader takes them out. */
  readonly ready: LoggedSearch[] = [];
  readonly #sessions = new Recent<Session>(24 << 20);
  /** Until its result, more of a search's attributes may follow. */
  readonly #open = new Recent<LoggedSearch>(8 << 20, (search) => this.ready.push(search));
  readonly #onUnusable: (reason: string) => void;

  constructor(onUnusable: (reason: string) => void) {
    this.#onUnusable = onUnusable;
  }

  line(line: string | undefined): void {
    if (line === undefined) return this.#onUnusable(Unusable.long);
    const records = recordsOf(line);
    if (records.length === 0 && line.trim() !== '') this.#onUnusable(Unusable.foreign);
    for (const record of records) this.#record(record);
  }

  /** Gives up waiting for results. */
  end(): void {
    this.#open.age();
    this.#open.age();
  }

  #record(record: LogRecord): void {
    const { connection, operation, text } = record;
    const key = `${operation} ${connection}`;
    if (text.startsWith('SRCH attr=')) this.#attributes(key, record);
    else if (text.startsWith('SRCH')) this.#search(key, record);
    else if (text.startsWith('SEARCH RESULT')) this.#complete(key);
    else if (text.startsWith('BIND ')) this.#bind(record);
    else if (text.startsWith('RESULT tag=97 ')) {
      const binding = this.#sessions.get(connection)?.binding;
      if (binding) this.#become(connection, { client: text.startsWith('RESULT tag=97 err=0') ? binding : '' });
    } else if (text.startsWith('closed')) this.#become(connection, undefined);
    // slapd may log a connection's first request before its ACCEPT.
    else if (text.startsWith('ACCEPT') && !this.#sessions.get(connection)) this.#become(connection, { client: '' });
  }

  #become(connection: string, session: Session | undefined): void {
    const former = this.#sessions.get(connection);
    if (former) this.#sessions.delete(connection, sessionLength(former));
    if (session) this.#sessions.set(connection, session, sessionLength(session));
  }

  #bind({ connection, text }: LogRecord): void {
    const match = BIND.exec(text);
    if (!match) return;
    const [dn, method] = [copy(match[1] ?? ''), match[2]];
    this.#become(connection, method ? { client: '', binding: method === '128' ? dn : undefined } : { client: dn });
  }

  #search(key: string, { connection, operation, text, cut }: LogRecord): void {
    this.#complete(key);
    const match = cut ? null : SEARCH.exec(copy(text));
    if (!match) return this.#onUnusable(Unusable.cut);
    // No bind comes before the first request, whatever an earlier connection of this number did.
    const session = operation === '0' ? { client: '' } : this.#sessions.get(connection);
    if (session) this.#become(connection, session);
    const search = {
      client: session?.client ?? UNKNOWN_CLIENT,
      base: match[1]!,
      scope: SCOPES[Number(match[2])]!,
      deref: Number(match[3] ?? 0),
      filter: match[4]!,
      attributes: '',
    };
    this.#open.set(key, search, searchLength(search));
  }

  #attributes(key: string, { text, cut }: LogRecord): void {
    const search = this.#open.get(key);
    if (!search) return this.#onUnusable(Unusable.orphan);
    if (search.attributes.length > MAX_LINE) return this.#onUnusable(Unusable.long);
    if (cut) this.#onUnusable(Unusable.cut);
    this.#open.delete(key, searchLength(search));
    search.attributes += ` ${copy(text.slice('SRCH attr='.length, cut ? text.lastIndexOf(' ') : undefined))}`;
    this.#open.set(key, search, searchLength(search));
  }

  #complete(key: string): void {
    const search = this.#open.get(key);
    if (!search) return;
    this.#open.delete(key, searchLength(search));
    this.ready.push(search);
  }
}

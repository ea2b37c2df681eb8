import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import * as etcd from 'etcd3';
import { Code, LdapError } from '../../../ldap/result.ts';
import { decodeText } from '../../../ldap/text-file.ts';
import type { EtcdAddress } from './address.ts';

/** For one request to one member. */
export const REQUEST_MS = 2000;
/** Long enough for etcd to elect a leader, and to pass over a silent member. */
const PATIENCE_MS = 7000;
const PAUSE_MS = 50;

/** Stands in for etcd3's retry and circuit-breaker policies. */
const NO_RETRY = { execute: async (call: () => unknown) => call() } as never;

/** Whether another member, or another moment, would give the same answer. */
function isFinal(error: unknown): boolean {
  const kinds = [
    etcd.EtcdAuthenticationFailedError,
    etcd.EtcdPermissionDeniedError,
    etcd.EtcdLeaseInvalidError,
    etcd.GRPCInvalidArgumentError,
    etcd.GRPCFailedPreconditionError,
    etcd.GRPCResourceExhastedError,
  ];
  return kinds.some((kind) => error instanceof kind) && !/auth store is old|too many requests/.test(String(error));
}

/** etcd is over its quota, and takes no writes. */
export class EtcdFull extends LdapError {
  constructor(label: string, { message }: Error) {
    super(Code.other, `${label} is full (${message}); compact and defragment etcd, then run "etcdctl alarm disarm"`);
  }
}

/**
 * Talks to one member of an etcd cluster, and moves to the next when that fails. etcd3's own pool chooses a member
 * at random for each request, so a silent one would stall a share of them for as long as it is silent.
 */
export class Cluster {
  readonly address: EtcdAddress;
  #member: number;
  #client: etcd.Etcd3 | undefined;
  #closed = false;

  constructor(address: EtcdAddress) {
    this.address = address;
    this.#member = Math.floor(Math.random() * address.hosts.length);
  }

  /** A new object after each move. */
  get client(): etcd.Etcd3 {
    if (this.#closed) throw new LdapError(Code.unavailable, 'the connection to etcd is closed');
    return (this.#client ??= this.#connect());
  }

  key(name: string): Buffer {
    return Buffer.from(this.address.prefix + name);
  }

  /** The keys that start with `name` and a slash. */
  below(name: string): { key: Buffer; range_end: Buffer } {
    return { key: this.key(`${name}/`), range_end: this.key(`${name}0`) };
  }

  /** Repeats `request` until a member answers, so it must be safe to repeat. Throws unavailable if none does. */
  async call<T>(request: (client: etcd.Etcd3) => Promise<T>): Promise<T> {
    const { label, hosts } = this.address;
    const giveUpAt = performance.now() + PATIENCE_MS;
    for (let refusals = 0; ; await sleep(PAUSE_MS)) {
      const { client } = this;
      try {
        return await request(client);
      } catch (error) {
        const { message } = error as Error;
        if (message.includes('database space exceeded')) throw new EtcdFull(label, error as Error);
        if (isFinal(error)) throw new LdapError(Code.other, `${label} refused a request: ${message}`);
        this.#leave(client);
        refusals = message.includes('No connection established') ? refusals + 1 : 0;
        // Twice round, since calls that fail side by side each move on.
        if (refusals < 2 * hosts.length && performance.now() < giveUpAt) continue;
        throw new LdapError(Code.unavailable, `${label} is unavailable: ${message}`);
      }
    }
  }

  close(): void {
    this.#closed = true;
    if (this.#client) this.#leave(this.#client);
  }

  #leave(client: etcd.Etcd3): void {
    if (client !== this.#client) return;
    this.#client = undefined;
    this.#member = (this.#member + 1) % this.address.hosts.length;
    client.close();
  }

  /** Reads the files again each time, so that renewed certificates are picked up. */
  #connect(): etcd.Etcd3 {
    const { secure, hosts, options } = this.address;
    const read = (path: string | undefined): Buffer | undefined => (path ? readFileSync(path) : undefined);
    const secret = read(options['password-file']);
    const password = secret ? decodeText(secret).text.replace(/\n$/, '') : process.env['ETCDCTL_PASSWORD']!;
    const credentials = {
      rootCertificate: read(options.cacert)!,
      certChain: read(options.cert),
      privateKey: read(options.key),
    };
    return new etcd.Etcd3({
      hosts: hosts[this.#member]!,
      credentials: secure ? credentials : undefined,
      auth: options.user ? { username: options.user, password } : undefined,
      defaultCallOptions: ({ isStream }) => (isStream ? {} : { deadline: Date.now() + REQUEST_MS }),
      faultHandling: { global: NO_RETRY, host: () => NO_RETRY },
      grpcOptions: {
        'grpc.max_receive_message_length': -1,
        'grpc.use_local_subchannel_pool': 1,
        'grpc.enable_http_proxy': 0,
      },
    });
  }
}

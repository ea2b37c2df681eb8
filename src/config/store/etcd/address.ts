import { ConfigError } from '../../error.ts';

const OPTIONS = ['cacert', 'cert', 'key', 'user', 'password-file', 'name', 'state'] as const;
const USAGE = 'write etcd://HOST[:PORT],HOST[:PORT]/PREFIX';
const HOST = /^(?:[\w.-]+|\[[0-9a-f:.]+\])(?::(\d{1,5}))?$/i;

export interface EtcdAddress {
  /** The URL without its options, for messages. */
  readonly label: string;
  readonly secure: boolean;
  readonly hosts: readonly string[];
  /** What every key starts with: `/PREFIX/`. */
  readonly prefix: string;
  readonly options: Partial<Record<(typeof OPTIONS)[number], string>>;
}

function parseHost(text: string): string {
  const match = HOST.exec(text);
  if (!match || Number(match[1]) > 65_535) throw new ConfigError(`"${text}" is no host of etcd; ${USAGE}`);
  return match[1] === undefined ? `${text}:2379` : text;
}

function parseOptions(query: string | undefined, secure: boolean): EtcdAddress['options'] {
  const options: EtcdAddress['options'] = {};
  // A plus sign in a path is itself, not a space.
  for (const [name, value] of new URLSearchParams(query?.replaceAll('+', '%2B'))) {
    const known = OPTIONS.find((option) => option === name);
    if (!known) throw new ConfigError(`an etcd URL has no option "${name}"; choose from ${OPTIONS.join(', ')}`);
    if (value === '') throw new ConfigError(`${name}= of the etcd URL needs a value`);
    options[known] = value;
  }
  if (/\s/.test(options.name ?? '')) throw new ConfigError('name= of the etcd URL is one word; take out the spaces');
  const { cacert, cert, key, user } = options;
  if (!secure && (cacert ?? cert ?? key)) throw new ConfigError('certificates need TLS; write etcds:// for etcd://');
  if (!cert !== !key) throw new ConfigError('cert= and key= of the etcd URL go together; give both');
  const hasPassword = options['password-file'] ?? process.env['ETCDCTL_PASSWORD'];
  if (user && !hasPassword) throw new ConfigError('user= needs password-file=, or ETCDCTL_PASSWORD in the environment');
  if (!user && options['password-file']) throw new ConfigError('password-file= of the etcd URL needs user=');
  return options;
}

export function parseAddress(url: string): EtcdAddress {
  const [, scheme = '', hostList = '', path = '', query] =
    /^(etcds?):\/\/([^/?]*)([^?]*)(?:\?(.*))?$/is.exec(url) ?? [];
  if (`${hostList}${path}`.includes('@')) {
    throw new ConfigError(
      'a password in the etcd URL would show in the process list; write ?user=NAME&password-file=PATH',
    );
  }
  const prefix = path.split('/').filter(Boolean).join('/');
  if (prefix === '') throw new ConfigError(`the etcd URL has no prefix; ${USAGE}`);
  const secure = scheme.toLowerCase() === 'etcds';
  const hosts = hostList.split(',').map(parseHost);
  const label = `${scheme.toLowerCase()}://${hostList}/${prefix}`;
  return { label, secure, hosts, prefix: `/${prefix}/`, options: parseOptions(query, secure) };
}

// How a target is reached, and how long it is waited for.
import { setting } from '../../../config/settings/setting.ts';
import { boolean, duration, integer, keyword, word } from '../../../config/settings/syntaxes.ts';
import { targetTls } from '../../../upstream/tls-choices.ts';
import { connectWait, numberOr, parseKeepalive, quarantinePattern, renewal, timeouts } from '../values/timing.ts';
import { serverUri, targetUri } from '../values/uri.ts';

export const uri = setting({
  attribute: 'olcDbURI',
  identifies: (text: string) => /:\/\/[^/]*\/([^"]*)/.exec(text)?.[1],
  directive: 'uri',
  oid: 'OLcfgDbAt:0.14',
  syntax: targetUri,
  summary: 'Begins a target: its server, the part of the tree that it serves, and replicas to fail over to.',
});

export const ldapUri = setting({
  attribute: uri.attribute,
  directive: uri.directives,
  oid: uri.oid,
  syntax: serverUri,
  summary: 'The server, and replicas to fail over to.',
});

export const tls = setting({
  attribute: 'olcDbStartTLS',
  directive: 'tls',
  oid: 'OLcfgDbAt:3.1',
  syntax: targetTls,
  default: 'none',
  summary: 'Whether to use StartTLS, and the TLS options for it and for ldaps. Certificates are verified by default.',
});

export const timeout = setting({
  attribute: 'olcDbTimeout',
  cumulative: true,
  directive: 'timeout',
  oid: 'OLcfgDbAt:3.14',
  syntax: timeouts,
  summary:
    'How long a target may be silent before an operation gets result 11. Unset: 30 s for a bind and 120 s otherwise; in asyncmeta 2 s.',
});

export const networkTimeout = setting({
  attribute: 'olcDbNetworkTimeout',
  directive: 'network-timeout',
  oid: 'OLcfgDbAt:3.17',
  syntax: duration,
  summary: 'How long to wait for a connection to one URI, TLS included. Unset or 0: 5 s.',
});

export const asyncNetworkTimeout = setting({
  attribute: networkTimeout.attribute,
  directive: networkTimeout.directives,
  oid: networkTimeout.oid,
  syntax: connectWait,
  summary:
    'How long to wait for a connection to one URI, TLS included. A number under 100 is read as seconds. Unset or 0: 5 s.',
});

export const bindTimeout = setting({
  attribute: 'olcDbBindTimeout',
  directive: 'bind-timeout',
  oid: 'OLcfgDbAt:3.107',
  syntax: integer(),
  default: '100000',
  summary:
    'Microseconds. Where this or nretries is changed from its default, a bind waits 0.1 s plus nretries times this.',
});

export const retries = setting({
  attribute: 'olcDbNretries',
  directive: 'nretries',
  oid: 'OLcfgDbAt:3.110',
  syntax: numberOr({ never: 0, forever: Infinity }, 'NUMBER'),
  default: '10',
  summary: 'How many times bind-timeout is waited for the answer to a bind.',
});

export const asyncRetries = setting({
  attribute: retries.attribute,
  directive: retries.directives,
  oid: retries.oid,
  syntax: retries.syntax,
  default: '2',
  summary: 'How many times a read is repeated on a new connection when its own breaks; at most 10.',
});

export const quarantine = setting({
  attribute: 'olcDbQuarantine',
  directive: 'quarantine',
  oid: 'OLcfgDbAt:3.21',
  syntax: quarantinePattern,
  restarts: true,
  summary:
    'Leaves an unavailable target alone, but for one trial after each interval. `+` as the last count never gives up.',
});

export const idleTimeout = setting({
  attribute: 'olcDbIdleTimeout',
  directive: 'idle-timeout',
  oid: 'OLcfgDbAt:3.15',
  syntax: duration,
  summary:
    "Closes a connection that has been idle this long. A client's bound one is closed only under rebind-as-user.",
});

export const connectionLifetime = setting({
  attribute: 'olcDbConnTtl',
  directive: 'conn-ttl',
  oid: 'OLcfgDbAt:3.16',
  syntax: duration,
  summary: "Replaces a connection at this age. A client's bound one is replaced only under rebind-as-user.",
});

export const asyncLifetime = setting({
  attribute: connectionLifetime.attribute,
  directive: connectionLifetime.directives,
  oid: connectionLifetime.oid,
  syntax: renewal,
  summary:
    "Replaces a target's connections from this age on: the oldest in each interval (1 s by default), or all with an interval of 0.",
});

export const keepalive = setting({
  attribute: 'olcDbKeepalive',
  directive: 'keepalive',
  oid: 'OLcfgDbAt:3.29',
  syntax: word('IDLE:PROBES:INTERVAL', parseKeepalive),
  default: '0:0:0',
  summary: 'TCP keepalive on connections to the target. An idle time of 0 means 300 s.',
});

export const userTimeout = setting({
  attribute: 'olcDbTcpUserTimeout',
  directive: 'tcp-user-timeout',
  oid: 'OLcfgDbAt:3.30',
  syntax: integer(),
  default: '0',
  summary: 'Milliseconds that sent data may go unacknowledged before the connection is dropped (Linux).',
});

export const poolSize = setting({
  attribute: 'olcDbConnectionPoolMax',
  directive: 'conn-pool-max',
  oid: 'OLcfgDbAt:3.23',
  syntax: integer(1, 256),
  default: '16',
  summary: 'How many connections each pool spreads its load over, and keeps once they have been idle for 30 s.',
});

export const singleConnection = setting({
  attribute: 'olcDbSingleConn',
  directive: 'single-conn',
  oid: 'OLcfgDbAt:3.19',
  syntax: boolean,
  default: 'FALSE',
  summary: "Closes a client's bound connection when it binds again or leaves, instead of keeping it for another bind.",
});

export const temporaryConnections = setting({
  attribute: 'olcDbUseTemporaryConn',
  directive: 'use-temporary-conn',
  oid: 'OLcfgDbAt:3.22',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Opens another connection rather than share one that is in use by another client.',
});

export const maxPendingOperations = setting({
  attribute: 'olcDbMaxPendingOps',
  directive: 'max-pending-ops',
  oid: 'OLcfgDbAt:3.113',
  syntax: integer(),
  default: '0',
  summary: 'Requests in flight on one shared connection; 0 means 128. When all are full, the result is 51.',
});

export const maxConnections = setting({
  attribute: 'olcDbMaxTargetConns',
  directive: 'max-target-conns',
  oid: 'OLcfgDbAt:3.114',
  syntax: integer(),
  default: '0',
  summary: "Shared connections to one URI; 0 means 255. Clients' bound connections come on top.",
});

export const maxTimeouts = setting({
  attribute: 'olcDbMaxTimeoutOps',
  directive: 'max-timeout-ops',
  oid: 'OLcfgDbAt:3.115',
  syntax: integer(),
  default: '0',
  summary:
    'Gives up a shared connection after this many timeouts in a row. One on which nothing arrives is given up at the first.',
});

export const protocolVersion = setting({
  attribute: 'olcDbProtocolVersion',
  directive: 'protocol-version',
  oid: 'OLcfgDbAt:3.18',
  syntax: {
    ...integer(0, 3),
    usage: '0 | 2 | 3',
    parse: (text, schema) => Number(keyword('0', '2', '3').parse(text, schema)),
  },
  default: '3',
  summary: "The LDAP version spoken to the target. With 0, a client's bind is passed on in the client's version.",
});

export const cancel = setting({
  attribute: 'olcDbCancel',
  directive: 'cancel',
  oid: 'OLcfgDbAt:3.20',
  syntax: keyword('abandon', 'ignore', 'exop', 'exop-discover'),
  default: 'abandon',
  summary: 'How a target is told that an operation was abandoned, cancelled or timed out.',
});

export const healthCheck = setting({
  attribute: 'olcMetadirHealthCheck',
  directive: 'metadir-health-check',
  oid: 'MetadirAt:1.1',
  syntax: duration,
  summary: 'Probes each URI this often, to end a quarantine and to return to the first URI once it has recovered.',
});

export const balance = setting({
  attribute: 'olcMetadirBalance',
  directive: 'metadir-balance',
  oid: 'MetadirAt:1.2',
  syntax: keyword('first', 'round-robin', 'least-pending'),
  default: 'first',
  summary: "Spreads load over a target's URIs, instead of using the first that works.",
});

import { EventEmitter, once } from 'node:events';
import ldap from 'ldapjs';
import { atEnd } from './system.ts';

type Handler = (request, response) => void;

/**
 * An ldapjs server that does what a test says. Unless told otherwise it accepts every request, and each search finds
 * `cn=found` below its base. What a proxy asks about the server itself is answered from `rootDse`, and not recorded.
 */
export async function scripted(script: Record<string, Handler> = {}, rootDse: object = {}) {
  const server = ldap.createServer();
  const events = new EventEmitter();
  const sockets = new Set();
  const seen: { kind: string; dn: string; controls: string[]; socket: object }[] = [];
  const target = {
    url: '',
    script,
    seen,
    /** Resolves once `count` requests of this kind have arrived. */
    async received(kind: string, count = 1) {
      while (seen.filter((request) => request.kind === kind).length < count) await once(events, 'request');
    },
    /** Resolves when the connection of a request has been closed. */
    async closed({ socket }) {
      if (!socket.closed) await once(socket, 'close');
    },
    hangUp: () => sockets.forEach((socket) => socket.destroy()),
  };
  for (const kind of ['bind', 'search', 'add', 'modify', 'del', 'compare']) {
    server[kind]('', (request, response) => {
      const dn = request.dn.toString();
      if (kind === 'search' && (dn === '' || dn === 'cn=Subschema')) return describeItself(dn, rootDse, response);
      seen.push({ kind, dn, controls: request.controls.map(({ type }) => type), socket: request.connection });
      events.emit('request');
      if (target.script[kind]) return target.script[kind](request, response);
      if (kind === 'search') send(response, `cn=found,${dn}`, { cn: ['found'] });
      response.end(kind === 'compare' ? true : 0);
    });
  }
  server.on('error', () => {});
  server.server.on('connection', (socket) => sockets.add(socket));
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  target.url = `ldap://127.0.0.1:${server.port}`;
  atEnd(() => {
    target.hangUp();
    server.close();
  });
  return target;
}

/** Sends an entry as it is; ldapjs would otherwise drop attributes that it thinks were not asked for. */
export function send(response, dn: string, attributes: Record<string, string[]>) {
  const list = Object.entries(attributes).map(([type, values]) => new ldap.Attribute({ type, values }));
  response.send(new ldap.SearchEntry({ messageId: response.messageId, objectName: dn, attributes: list }), true);
}

function describeItself(dn: string, { attributeTypes, ...rootDse }, response) {
  if (dn === '') send(response, '', rootDse);
  else if (attributeTypes) send(response, dn, { attributeTypes });
  response.end();
}

/** Never answers. */
export function silence() {}

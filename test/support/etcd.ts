import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { Etcd3, type IOptions } from 'etcd3';
import { Daemon } from './daemon.ts';
import { atEnd, freePort, missing, scratchFolder } from './system.ts';

const ETCD = '/usr/bin/etcd';
export const noEtcd = missing(ETCD);

export async function startEtcd(size: number, { scheme = 'http', flags = [] as string[] } = {}) {
  const places = [];
  for (let i = 0; i < size; i++) {
    places.push({ name: `m${i}`, host: `127.0.0.1:${await freePort()}`, peer: `http://127.0.0.1:${await freePort()}` });
  }
  const members = places.map(({ name, host, peer }) => {
    const settings = {
      name,
      'data-dir': scratchFolder(),
      'listen-client-urls': `${scheme}://${host}`,
      'advertise-client-urls': `${scheme}://${host}`,
      'listen-peer-urls': peer,
      'initial-advertise-peer-urls': peer,
      'initial-cluster': places.map((place) => `${place.name}=${place.peer}`).join(','),
      'heartbeat-interval': 50,
      'election-timeout': 500,
    };
    const argv = [ETCD, ...Object.entries(settings).map(([flag, value]) => `--${flag}=${value}`), ...flags];
    return Object.assign(new Daemon(argv, /serving (insecure )?client|serving client traffic/), { host });
  });
  await Promise.all(members.map((member) => member.start()));

  const client = (host = members[0].host, options: Partial<IOptions> = {}) => {
    const etcd = new Etcd3({ hosts: host, grpcOptions: { 'grpc.enable_http_proxy': 0 }, ...options });
    atEnd(() => etcd.close());
    return etcd;
  };
  return {
    members,
    client,
    /** Each call names a fresh folder for the local copy. */
    url: (prefix: string, hosts = members.map(({ host }) => host)) =>
      `${scheme === 'https' ? 'etcds' : 'etcd'}://${hosts.join(',')}/${prefix}?state=${scratchFolder()}`,
    async leader() {
      for (const member of members.filter(({ process }) => process)) {
        const { header, leader } = await client(member.host).maintenance.status();
        if (header.member_id === leader) return member;
      }
      throw new Error('etcd has no leader');
    },
  };
}

/** A network between a node and one member. `cut` drops everything in silence; `deaf` drops only the answers. */
export async function cable(to: string) {
  const sockets = new Set<Socket>();
  const state = { host: '', mode: 'whole' as 'whole' | 'cut' | 'deaf', onRequest: (_bytes: Buffer) => {} };
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ port: Number(to.split(':')[1]), host: '127.0.0.1', noDelay: true });
    near.on('data', (bytes) => {
      state.onRequest(bytes);
      if (state.mode !== 'cut') far.write(bytes);
    });
    far.on('data', (bytes) => state.mode === 'whole' && near.write(bytes));
    for (const socket of [near, far]) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => [near, far].forEach((end) => end.destroy()));
    }
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  state.host = `127.0.0.1:${server.address().port}`;
  const hangUp = () => sockets.forEach((socket) => socket.destroy());
  atEnd(() => {
    server.close();
    hangUp();
  });
  return Object.assign(state, {
    mend() {
      state.mode = 'whole';
      hangUp();
    },
  });
}

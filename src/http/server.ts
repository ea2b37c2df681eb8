import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { RunningConfig } from '../config/compile/running.ts';
import type { Snapshot } from '../server/status/snapshot.ts';
import { type HttpAddress, isOurHost, parseHttpAddress } from './address.ts';
import { formatMetrics } from './metrics.ts';
import { CONTENT_POLICY } from './page-assets.ts';
import { StatusPage } from './page.ts';

export interface HttpSource {
  observe(): Promise<Snapshot>;
  readonly live: RunningConfig;
}

export interface HttpServer {
  readonly url: string;
  close(): Promise<void>;
}

interface Answer {
  readonly status?: number;
  readonly type?: string;
  readonly body: string;
}

type Routes = ReadonlyMap<string, () => Promise<Answer>>;

/** These connections share file descriptors with the LDAP clients, and must not crowd them out. */
const MAX_CONNECTIONS = 128;
const REQUEST_TIMEOUT = 10_000;

/** A faulty configuration or a dead target is named, and leaves the server ready: its replicas would be no better. */
async function readiness(source: HttpSource): Promise<Answer> {
  const { accepting, databases } = await source.observe();
  const { revision, fault } = source.live;
  const ailing = databases
    .flatMap(({ targets }) => targets)
    .filter(({ state }) => state !== 'up' && state !== 'unknown');
  const lines = [
    accepting ? 'ready' : 'not ready: starting or stopping',
    `serving revision ${revision}`,
    ...(fault ? [`the stored configuration is not served: ${fault.message}`] : []),
    ...ailing.map(({ suffix, activeUri, state }) => `${state}: ${suffix} at ${activeUri}`),
  ];
  return { status: accepting ? 200 : 503, body: `${lines.join('\n')}\n` };
}

function routesOf(source: HttpSource): Routes {
  const page = new StatusPage(source.live);
  return new Map<string, () => Promise<Answer>>([
    ['/', async () => ({ type: 'text/html; charset=utf-8', body: await page.render(await source.observe()) })],
    ['/healthz', () => Promise.resolve({ body: 'ok\n' })],
    ['/readyz', () => readiness(source)],
    ['/metrics', async () => formatMetrics(await source.observe(), source.live)],
  ]);
}

async function answer(request: IncomingMessage, address: HttpAddress, routes: Routes): Promise<Answer> {
  if (!isOurHost(request.headers.host, address)) {
    return { status: 403, body: 'unknown host name; use an IP address, or list the name: --http HOST:PORT,NAME\n' };
  }
  if (request.method !== 'GET' && request.method !== 'HEAD') return { status: 405, body: 'this is read-only\n' };
  const route = routes.get(request.url!.split('?', 1)[0]!);
  if (!route) return { status: 404, body: `not found; try ${[...routes.keys()].join(' ')}\n` };
  return route().catch((error: Error) => ({ status: 500, body: `${error.message}\n` }));
}

function send(response: ServerResponse, { status = 200, type = 'text/plain; charset=utf-8', body }: Answer): void {
  response.writeHead(status, {
    Allow: 'GET, HEAD',
    'Cache-Control': 'no-store',
    'Content-Length': Buffer.byteLength(body),
    'Content-Security-Policy': CONTENT_POLICY,
    'Content-Type': type,
    'X-Content-Type-Options': 'nosniff',
  });
  response.end(body);
}

/** Serves the status page, the metrics and the health checks. Resolves once it listens. */
export async function startHttp(addressText: string, source: HttpSource): Promise<HttpServer> {
  const address = parseHttpAddress(addressText);
  const routes = routesOf(source);
  const server = createServer({ requestTimeout: REQUEST_TIMEOUT }, (request, response) => {
    void answer(request, address, routes).then((result) => send(response, result));
  });
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen(address.port, address.host), 'listening');
  // A failed accept, for want of file descriptors, costs that one client and must not end the process.
  server.on('error', () => {});
  const { port } = server.address() as AddressInfo;
  return {
    url: `http://${address.host.includes(':') ? `[${address.host}]` : address.host}:${port}`,
    async close() {
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
}

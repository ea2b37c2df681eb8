// The `ldap` rewrite map, which searches another server.
import type { ConnectionOptions } from 'node:tls';
import type { CompileContext } from '../api/module.ts';
import { parseSecretSource, readSecret } from '../config/settings/secret-source.ts';
import type { Entry } from '../ldap/entry.ts';
import { bindRequest, type SearchRequest } from '../ldap/request.ts';
import { Code, describeResult } from '../ldap/result.ts';
import { EntryCollector } from '../ldap/sink.ts';
import { formatAddress } from '../ldap/url.ts';
import type { SearchMap } from '../rewrite/engine/value-maps.ts';
import { tlsOptions } from '../tls/options.ts';
import { serverPlaces, serverWords } from '../tls/server.ts';
import { plainReason, UpstreamClient } from '../upstream/client.ts';
import { LockoutGuard } from '../upstream/lockout-guard.ts';
import { Pool } from '../upstream/pool.ts';
import { plainRoute } from '../upstream/route.ts';

/** For connecting, for binding, and for each search. */
const TIMEOUT = 5000;

function trustOf({ build, global }: CompileContext): ConnectionOptions {
  const { caFile, caDirectory, authority } = serverWords(global);
  const { ca, allowPartialTrustChain } = tlsOptions({ caFile, caDirectory, authority }, build, serverPlaces(global));
  return { ca, allowPartialTrustChain };
}

/** Unless `bindwhen` is `everytime`, all searches share one connection. */
export function mapClient(map: SearchMap, context: CompileContext): UpstreamClient {
  const { build, database } = context;
  const { url, bindWhen, version, bindDn } = map;
  const tls = url.scheme === 'ldaps' ? trustOf(context) : undefined;
  const password =
    map.credentialsFrom === undefined
      ? Buffer.from(map.credentials ?? '')
      : readSecret(parseSecretSource(map.credentialsFrom), build, database.place());
  const bind = bindDn === undefined && version === 3 ? undefined : { ...bindRequest(bindDn ?? '', password), version };
  const key = JSON.stringify([formatAddress(url), bindWhen, version, bindDn, password, tls]);
  const guard = build.resource(LockoutGuard, key, () => new LockoutGuard());
  const pool = bindWhen === 'everytime' ? undefined : build.resource(Pool, key, () => new Pool());
  const route = plainRoute(url, { tls, bind, guard, connectTimeout: TIMEOUT, bindTimeout: TIMEOUT });
  const client = new UpstreamClient(route, { total: TIMEOUT }, pool);
  // A server that is down at the start is tried again when it is needed.
  if (bindWhen === 'now') {
    build.whileLive(() => {
      client.lease().release();
      return undefined;
    });
  }
  return client;
}

export async function searchRemote(client: UpstreamClient, request: SearchRequest): Promise<Entry[]> {
  const found = new EntryCollector();
  const result = await client.send(request, found).catch((error: Error) => {
    throw new Error(plainReason(error), { cause: error });
  });
  if (result.code === Code.sizeLimitExceeded) return [];
  if (result.code !== Code.success && result.code !== Code.noSuchObject) throw new Error(describeResult(result));
  return found.entries;
}

// For the few requests that need no load generator.
import type { Entry } from '../../../src/ldap/entry.ts';
import { LdapClient } from '../../../src/ldap/net/client.ts';
import type { Request } from '../../../src/ldap/request.ts';
import { Code, describeResult, type Result } from '../../../src/ldap/result.ts';
import { EntryCollector } from '../../../src/ldap/sink.ts';
import { parseUrl } from '../../../src/ldap/url.ts';
import type { Server } from './server.ts';

const PATIENCE_SECONDS = 60;

export async function connect({ url }: Server): Promise<LdapClient> {
  const connection = new LdapClient(parseUrl(url));
  await connection.established();
  return connection;
}

export async function succeed(connection: LdapClient, request: Request): Promise<{ result: Result; entries: Entry[] }> {
  const giveUp = (): void => connection.destroy(new Error(`no answer for ${PATIENCE_SECONDS} seconds`));
  const timer = setTimeout(giveUp, PATIENCE_SECONDS * 1000);
  const collector = new EntryCollector();
  const result = await connection.perform(request, collector).finally(() => clearTimeout(timer));
  if (result.code !== Code.success) throw new Error(`a ${request.kind} failed: ${describeResult(result)}`);
  return { result, entries: collector.entries };
}

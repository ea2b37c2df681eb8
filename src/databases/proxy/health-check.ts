import { searchRequest } from '../../ldap/request.ts';
import { Code, describeResult } from '../../ldap/result.ts';
import type { Target } from './target.ts';
import { LONGEST_TIMER } from './upstream/link.ts';
import type { Route } from './upstream/route.ts';
import { Visit } from './upstream/visit.ts';

const ROOT_DSE = searchRequest('', 'base', { attributes: ['1.1'] });

/** Connects, binds if the route has an account, and reads the root DSE. Returns what went wrong, if anything did. */
export async function probe(route: Route): Promise<string | undefined> {
  const visit = new Visit(route, route.settings.connectTimeout);
  try {
    // Any other answer, a refusal included, shows that the server is at work.
    const result = await visit.send(ROOT_DSE);
    return result.code === Code.unavailable || result.code === Code.busy ? describeResult(result) : undefined;
  } catch (error) {
    return (error as Error).message;
  } finally {
    visit.close();
  }
}

/** metadir-health-check. The probes are anonymous, so that they cannot lock an account. Returns what stops them. */
export function startHealthCheck({ name, ways, health }: Target, seconds: number): () => void {
  const routes = ways.anonymous.clearClients.map(({ route }) => route);
  let timer: NodeJS.Timeout | undefined;
  const check = async (): Promise<void> => {
    const faults = await Promise.all(routes.map(probe));
    if (!timer) return;
    health.replicas.checked(faults.map((fault) => fault === undefined));
    if (faults.includes(undefined)) health.answered();
    else health.failed(`${name}: ${routes[0]!.url}: ${faults[0]}`);
    timer.refresh();
  };
  timer = setTimeout(() => void check(), Math.min(seconds * 1000, LONGEST_TIMER)).unref();
  return () => {
    clearTimeout(timer);
    timer = undefined;
  };
}

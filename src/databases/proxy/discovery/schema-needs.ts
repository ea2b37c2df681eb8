import type { RemoteSchema } from '../../../api/database.ts';
import { filterItems } from '../../../ldap/filter.ts';
import type { Request } from '../../../ldap/request.ts';
import type { Learned } from '../../../rewrite/vocabulary.ts';
import type { Schema } from '../../../schema/model.ts';
import { joinRemoteSchemas } from '../../../translation/remote-schemas.ts';
import type { Target } from '../target.ts';

/** Whether a request, or its answer, can involve an attribute that only the target's schema knows. */
function goesBeyond(schema: Schema, request: Request<unknown>): boolean {
  const unknown = (name: string | undefined): boolean =>
    name !== undefined && name !== '1.1' && !schema.attribute(name);
  switch (request.kind) {
    case 'search':
      return (
        request.attributes.length === 0 ||
        request.attributes.some(unknown) ||
        filterItems(request.filter).some(({ attribute }) => unknown(attribute))
      );
    case 'compare':
      return unknown(request.attribute);
    case 'add':
      return request.attributes.some(({ name }) => unknown(name));
    case 'modify':
      return request.changes.some(({ name }) => unknown(name));
    default:
      return false;
  }
}

/** A promise only while the target's schema is on its way and this request would come out wrong without it. */
export function whenKnown(target: Target, schema: Schema, request: Request<unknown>): Promise<void> | undefined {
  const { discovery, health, delivery } = target;
  if (!health.answering) discovery.expectReturn();
  if (discovery.isCurrent || health.isBlocked(delivery.quarantine)) return undefined;
  const discovers = target.searches.absoluteFilters === 'discover' || delivery.cancel === 'exop-discover';
  const needed = request.kind !== 'bind' && (discovers || request.controls.length > 0 || goesBeyond(schema, request));
  return needed ? discovery.refresh(health.replicas) : undefined;
}

/** What all targets have taught, for an overlay that rewrites above them. */
export function remoteSchemaOf(targets: readonly Target[], schema: Schema): RemoteSchema {
  const sources = [...new Map(targets.map((target) => [target.discovery, target])).values()];
  return joinRemoteSchemas(
    sources.map((target) => ({
      get learned(): Learned {
        return target.discovery.types;
      },
      whenKnown: (request) => whenKnown(target, schema, request),
    })),
  );
}

// How the files tell slapd what it takes only on a target, or not at all.
import { type ConfigEntry, type ConfigNode, textsOf } from '../../../config/model/tree.ts';
import type { Setting, StandIn } from '../../../config/settings/setting.ts';
import { keepalive, quarantine, tls, userTimeout } from '../settings/connection.ts';
import { clientPaging, defaultTarget } from '../settings/routing.ts';

function targetsOf({ children }: ConfigNode): ConfigEntry[] {
  return children.map(({ entry }) => entry).filter(({ naming }) => naming !== 'olcOverlay');
}

function handedDown(database: ConfigEntry, targets: readonly ConfigEntry[], { attribute }: Setting): StandIn[] {
  const [text] = textsOf(database, attribute);
  if (text === undefined) return [];
  const successors = targets.filter(({ attributes }) => !attributes.has(attribute));
  return [{ entry: database, attribute }, ...successors.map((entry) => ({ entry, attribute, text }))];
}

/** slapd reads a target's number before it knows the targets. It takes the bare setting on that target instead. */
function numberedDefault(database: ConfigEntry, targets: readonly ConfigEntry[]): StandIn[] {
  const { attribute } = defaultTarget;
  return [database, ...targets].flatMap((entry) => {
    const number = /\d+/.exec(textsOf(entry, attribute).join());
    const chosen = number && targets[Number(number[0])];
    return chosen
      ? [
          { entry, attribute },
          { entry: chosen, attribute, text: '' },
        ]
      : [];
  });
}

export function metaStandIns(node: ConfigNode): StandIn[] {
  const [database, targets] = [node.entry, targetsOf(node)];
  const onTargets: Setting[] = [keepalive, userTimeout];
  if (textsOf(database, tls.attribute).join().includes('=')) onTargets.push(tls);
  // In slapd a target cannot override its database's.
  if (targets.some(({ attributes }) => attributes.has(quarantine.attribute))) onTargets.push(quarantine);
  return [
    ...onTargets.flatMap((setting) => handedDown(database, targets, setting)),
    ...numberedDefault(database, targets),
  ];
}

export function asyncMetaStandIns(node: ConfigNode): StandIn[] {
  const { attribute } = clientPaging;
  const paging = [node.entry, ...targetsOf(node)].filter(({ attributes }) => attributes.has(attribute));
  return [...metaStandIns(node), ...paging.map((entry) => ({ entry, attribute }))];
}

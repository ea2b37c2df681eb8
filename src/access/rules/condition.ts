import { compilePattern, type Pattern } from '../../rewrite/engine/posix.ts';
import { BoundedMap } from '../../util/bounded-map.ts';
import type { Subject, Truth } from '../policy/subject.ts';
import type { Requester } from '../requester.ts';
import type { Description } from './attribute-list.ts';
import { Template } from './template.ts';
import type { What } from './what.ts';

/** One part of a <who>. What the requester alone decides is kept apart, so that it is decided once. */
export interface Condition {
  readonly ofRequester?: ((requester: Requester) => boolean) | undefined;
  readonly ofEntry?: ((subject: Subject, attribute: Description, value: Buffer | undefined) => Truth) | undefined;
  readonly usesValue?: boolean | undefined;
  /** The attributes of the entry that it reads. */
  readonly needs?: readonly string[] | undefined;
}

export type Test = (requester: Requester) => boolean;

const MAX_EXPANDED_PATTERNS = 1000;

/** A condition on text that may refer to the submatches of `what`. */
export function expanding(
  text: string,
  what: What,
  compile: (expanded: string, constant: boolean) => Test,
  escape?: (submatch: string) => string,
): Condition {
  const template = new Template(text);
  if (template.constant !== undefined) return { ofRequester: compile(template.constant, true) };
  const test = (subject: Subject, value?: Buffer): boolean => {
    const ofValue = (value && what.matchValue?.(value)) ?? [];
    return compile(template.expand(what.submatches(subject), ofValue, escape), false)(subject.requester);
  };
  if (template.usesValue) return { usesValue: true, ofEntry: (subject, _, value) => test(subject, value) };
  return { ofEntry: (subject) => subject.once(test) };
}

/** A submatch is matched literally: an entry named `uid=.*` gives nobody else its owner's rights. */
function escapePattern(text: string): string {
  return text.replace(/[\\^$.[|()*+?{]/g, '\\$&');
}

/** Matches a regular expression, with submatches expanded, against something about the requester. */
export function matching(source: string, what: What, read: (requester: Requester) => string): Condition {
  // A pattern that is broken whatever is put into it is refused now.
  compilePattern(new Template(source).expand([], [], () => 'x'));
  const patterns = new BoundedMap<string, Pattern>(MAX_EXPANDED_PATTERNS);
  const compile = (expanded: string): Test => {
    const pattern = patterns.get(expanded) ?? patterns.remember(expanded, compilePattern(expanded));
    return (requester) => pattern.test(read(requester));
  };
  return expanding(source, what, compile, escapePattern);
}

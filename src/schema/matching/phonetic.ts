import { normalizeUnicode } from './strings.ts';

/** slapd tells words apart by their first sounds only. */
const SOUNDS_A_WORD = 4;

/** Metaphone, bent to agree with slapd's answers, as rules to try at each letter: its surroundings, and its sound. */
const SOUNDS: readonly (readonly [RegExp, string])[] = [
  [/(?<=([^C]))\1/y, ''],
  [/^[AEIOU]/y, '$&'],
  [/[AEIOU]|(?<=M)B$/y, ''],
  [/(?<=S)C[EIY]/y, ''],
  [/CIA|^CH[AEIOU]|(?<=[^S])CH/y, 'X'],
  [/C[EIY]/y, 'S'],
  [/DG[EIY]/y, 'J'],
  [/D/y, 'T'],
  [/GNED|(?<=D)G[EIY]/y, ''],
  [/G[EIY]/y, 'G'],
  [/[CGQ]/y, 'K'],
  [/(?<=[CGPST])H|(?<=[AEIOU])H(?![AEIOU])|(?<=C)K/y, ''],
  [/PH|V/y, 'F'],
  [/SH|[ST]I[AO]/y, 'X'],
  [/TH/y, '0'],
  [/TCH|[WY](?![AEIOU])/y, ''],
  [/^X|Z/y, 'S'],
  [/X/y, 'KS'],
];

function soundAt(word: string, at: number): string {
  for (const [pattern, sound] of SOUNDS) {
    pattern.lastIndex = at;
    if (pattern.test(word)) return sound === '$&' ? word[at]! : sound;
  }
  return word[at]!;
}

function metaphone(text: string): string {
  const word = text.replace(/^(?:[GKP](?=N)|A(?=E)|W(?=R))/, '').replace(/^WH/, 'W');
  let sounds = '';
  for (let at = 0; at < word.length && sounds.length < SOUNDS_A_WORD; at++) sounds += soundAt(word, at);
  return sounds;
}

/** How each word of a text sounds, up to its first character that is no letter. What is not ASCII is dropped. */
export function soundsOf(text: string): string[] {
  const ascii = normalizeUnicode(text, 'NFKD').replace(/[^ -~]/g, '');
  return Array.from(ascii.toUpperCase().matchAll(/(?=[^ ])([A-Z]*)[^ ]*/g), (match) => metaphone(match[1]!));
}

/** Whether the asserted words are all heard in the text, in their order. */
export function soundsLike(text: string, asserted: readonly string[]): boolean {
  let heard = 0;
  for (const sound of soundsOf(text)) if (sound === asserted[heard]) heard++;
  return heard === asserted.length;
}

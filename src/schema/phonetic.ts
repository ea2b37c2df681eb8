/** Metaphone, as rules tried in order at each letter: the letter in its surroundings, and the sound that it makes. */
const SOUNDS: readonly (readonly [RegExp, string])[] = [
  [/(?<=([^C]))\1/y, ''],
  [/^[AEIOU]/y, '$&'],
  [/[AEIOU]|(?<=M)B$/y, ''],
  [/(?<=S)C[EIY]/y, ''],
  [/CIA|(?<!S)CH/y, 'X'],
  [/C[EIY]/y, 'S'],
  [/DG[EIY]/y, 'J'],
  [/D/y, 'T'],
  [/GH(?![AEIOU])|GN(?:ED)?$|(?<=D)G[EIY]/y, ''],
  [/G[EIY]/y, 'J'],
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
  const word = text
    .replace(/[^A-Z]/g, '')
    .replace(/^(?:[GKP](?=N)|A(?=E)|W(?=R))/, '')
    .replace(/^WH/, 'W');
  return Array.from(word, (_, at) => soundAt(word, at)).join('');
}

/** How each word of a text sounds. Accents are dropped. */
export function soundsOf(text: string): string[] {
  return (text.normalize('NFKD').toUpperCase().match(/[^ ]+/g) ?? []).map(metaphone);
}

/** Whether the asserted words are all heard in the text, in their order. */
export function soundsLike(text: string, asserted: readonly string[]): boolean {
  let heard = 0;
  for (const sound of soundsOf(text)) if (sound === asserted[heard]) heard++;
  return heard === asserted.length;
}

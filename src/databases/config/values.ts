import { isUtf8 } from 'node:buffer';
import { ConfigError, type Place } from '../../config/error.ts';
import { type AttributeInfo, isOneWord } from '../../config/model/layout.ts';
import { maskValue } from '../../config/model/masking.ts';
import type { ConfigValue } from '../../config/model/tree.ts';
import { bestSpelling } from '../../config/settings/respelling.ts';
import { isBinary } from '../../config/settings/setting.ts';
import type { Modification } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { valueKey } from '../../schema/attributes.ts';
import type { Schema } from '../../schema/model.ts';

type Values = readonly ConfigValue[];

/** A value as a client sent it, with its `{n}` taken off. */
interface Given extends ConfigValue {
  readonly index: number | undefined;
}

/** Applies modifications to the values of one attribute, by slapd's rules for `X-ORDERED 'VALUES'`. */
export class ValueEditor {
  readonly #info: AttributeInfo;
  readonly #schema: Schema;
  readonly #place: Place;
  readonly #permissive: boolean;

  constructor(info: AttributeInfo, schema: Schema, place: Place, permissive: boolean) {
    this.#info = info;
    this.#schema = schema;
    this.#place = { ...place, attribute: info.name };
    this.#permissive = permissive;
  }

  apply(present: Values, { operation, values }: Omit<Modification, 'name'>): Values {
    const read = values.map((value) => this.#read(value));
    const given = operation === 'add' || operation === 'replace' ? read.map((value) => this.#respell(value)) : read;
    switch (operation) {
      case 'add':
        if (given.length === 0) throw this.#fault('there is no value to add', Code.protocolError);
        return this.#add(present, given);
      case 'delete':
        return this.#delete(present, given);
      case 'replace':
        return this.#replace(given);
      case 'increment':
        return this.#increment(present, given);
    }
  }

  /** Whether two lists hold equal values, in any order. */
  same(a: Values, b: Values): boolean {
    const keys = new Set(a.map((value) => this.#key(value)));
    return a.length === b.length && b.every((value) => keys.has(this.#key(value)));
  }

  #read(value: Buffer): Given {
    if (isBinary(this.#info.setting))
      return { text: value.toString('base64'), index: undefined, origin: this.#place.origin };
    if (!isUtf8(value) || value.includes(0)) {
      throw this.#fault('a value must be UTF-8 text without NUL; convert it', Code.invalidAttributeSyntax);
    }
    const text = isOneWord(this.#info) ? value.toString().trimEnd() : value.toString();
    const prefix = this.#info.values === 'ordered' ? /^\{(-?\d+)\}/.exec(text) : null;
    const index = prefix ? Number(prefix[1]) : undefined;
    if (index !== undefined && index < 0) throw this.#fault('{n} counts from {0}', Code.invalidAttributeSyntax);
    return { text: text.slice(prefix?.[0].length), index, origin: this.#place.origin };
  }

  /** A value that is invalid anyway is left to validation, which says best what is wrong. */
  #respell(value: Given): Given {
    const syntax = this.#info.setting?.syntax;
    try {
      return syntax?.forSlapd ? { ...value, text: syntax.forSlapd(value.text) } : value;
    } catch (error) {
      try {
        syntax!.parse(value.text, this.#schema);
      } catch {
        return value;
      }
      throw error instanceof LdapError ? this.#fault(error.message, error.result.code) : error;
    }
  }

  #add(present: Values, given: readonly Given[]): Values {
    const values = [...present];
    const keys = new Set(values.map((value) => this.#key(value)));
    for (const value of given) {
      const key = this.#key(value);
      const occupant = value.index === undefined ? undefined : values[value.index];
      const exists = value.index === undefined ? keys.has(key) : occupant && this.#key(occupant) === key;
      if (exists && this.#permissive) continue;
      if (exists) throw this.#fault(`${this.#show(value)} is already there`, Code.attributeOrValueExists);
      keys.add(key);
      values.splice(value.index ?? values.length, 0, value);
    }
    return values;
  }

  /** Each `{n}` refers to the list as it was before. */
  #delete(present: Values, given: readonly Given[]): Values {
    if (present.length === 0 && !this.#permissive) throw this.#fault('has no value to delete', Code.noSuchAttribute);
    if (given.length === 0) return [];
    const keys = present.map((value) => this.#key(value));
    const doomed = new Set<number>();
    for (const value of given) {
      const position = value.index ?? keys.indexOf(this.#key(value));
      const byIndexAlone = value.index !== undefined && value.text === '';
      if (position in keys && (byIndexAlone || keys[position] === this.#key(value))) doomed.add(position);
      else if (!this.#permissive) {
        throw this.#fault(`${this.#show(value)} is not there; read the entry to see its values`, Code.noSuchAttribute);
      }
    }
    return present.filter((_, position) => !doomed.has(position));
  }

  #replace(given: readonly Given[]): Values {
    // A list of rules may well say the same thing twice, as two `rewriteContext` lines do.
    if (this.#info.values !== 'ordered') return this.#add([], given);
    return given.every(({ index }) => index !== undefined) ? given.toSorted((a, b) => a.index! - b.index!) : given;
  }

  #increment(present: Values, [step, extra]: readonly Given[]): Values {
    if (this.#info.setting?.syntax.ldap !== 'integer') throw this.#fault('is no number', Code.constraintViolation);
    if (!step || extra || !/^-?\d+$/.test(step.text)) {
      throw this.#fault('increment takes one whole number', Code.invalidAttributeSyntax);
    }
    if (present.length === 0) throw this.#fault('has no value to increment', Code.noSuchAttribute);
    return present.map(({ text }) => ({ text: String(Number(text) + Number(step.text)) }));
  }

  #key(value: ConfigValue): string {
    const text = bestSpelling(this.#info.setting?.syntax, value.text);
    // A password in another letter case is another password, whatever the attribute's matching rule says.
    if (this.#info.secret || isBinary(this.#info.setting)) return text;
    return valueKey(this.#schema.attribute(this.#info.name), Buffer.from(text), this.#schema);
  }

  #show({ text, index }: Given): string {
    return `"${index === undefined ? '' : `{${index}}`}${maskValue(text, this.#info.secret)}"`;
  }

  #fault(reason: string, code: number): ConfigError {
    return new ConfigError(reason, this.#place, code);
  }
}

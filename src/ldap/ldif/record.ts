// From the lines of one LDIF record to the request that it stands for (RFC 2849).
import type { Control } from '../control.ts';
import { type Attribute, isAttributeDescription } from '../entry.ts';
import type { Modification, WriteRequest } from '../request.ts';
import { decodeBytes } from '../text-file.ts';
import { type Field, readValue, SEPARATOR } from './field.ts';
import { LdifError } from './lines.ts';

export interface LdifRecord {
  /** The file that holds it, which may be an included one. */
  readonly file: string;
  readonly line: number;
  /** A content record reads as an add. */
  readonly request: WriteRequest;
  /** Whether it has a `changetype:` line. */
  readonly isChange: boolean;
  /** The line of one of the request's values. */
  lineOf(value: Buffer): number;
}

const CONTROL = /^(\d+(?:\.\d+){1,99})(?:[ \t]+(true|false))?[ \t]*(?::(.*))?$/is;
const OPERATIONS = ['add', 'delete', 'replace', 'increment'] as const;

function wordOf(field: Field): string {
  return field.value.toString().trim();
}

class RecordParser {
  readonly #fields: readonly Field[];
  readonly #file: string;
  #at = 0;

  constructor(fields: readonly Field[], file: string) {
    this.#fields = fields;
    this.#file = file;
  }

  parse(): Pick<LdifRecord, 'request' | 'isChange'> {
    const dn = decodeBytes(this.#expect('dn').value);
    const second = this.#fields.findLast((field, i) => i > 0 && field.keyword === 'dn');
    if (second) throw this.#error('a second "dn:" in one record; put an empty line before it', second);
    const controls = this.#controls();
    const changeType = this.#accept('changetype');
    const request = this.#request({ dn, controls }, changeType);
    if (this.#next) throw this.#error(`"${this.#next.name}" does not belong in a ${wordOf(changeType!)} record`);
    return { request, isChange: changeType !== undefined };
  }

  get #next(): Field | undefined {
    return this.#fields[this.#at];
  }

  #request(named: { dn: string; controls: Control[] }, changeType: Field | undefined): WriteRequest {
    switch (changeType ? wordOf(changeType).toLowerCase() : 'add') {
      case 'add':
        return { kind: 'add', ...named, attributes: this.#attributes() };
      case 'delete':
        return { kind: 'delete', ...named };
      case 'modify':
        return { kind: 'modify', ...named, changes: this.#changes() };
      case 'modrdn':
      case 'moddn':
        return { kind: 'rename', ...named, ...this.#rename() };
      default:
        throw this.#error('the changetype is not known; write add, delete, modify or modrdn', changeType);
    }
  }

  /** `control` is a keyword only before a `changetype`; otherwise it is an attribute like any other. */
  #controls(): Control[] {
    const end = this.#fields.findIndex((field, i) => i > 0 && field.keyword !== 'control');
    if (this.#fields[end]?.keyword !== 'changetype') return [];
    this.#at = end;
    return this.#fields.slice(1, end).map((field) => {
      const match = CONTROL.exec(field.value.toString('latin1'));
      if (!match) throw this.#error('expected "control: OID [true|false][: value]"', field);
      const value = match[3] === undefined ? undefined : readValue(match[3], this.#file, field.line);
      return { oid: match[1]!, critical: match[2]?.toLowerCase() === 'true', value };
    });
  }

  #attributes(): Attribute[] {
    const attributes = new Map<string, { name: string; values: Buffer[] }>();
    if (OPERATIONS.some((word) => word === this.#next?.keyword)) {
      throw this.#error(`"${this.#next!.name}:" needs "changetype: modify" after the dn`);
    }
    for (let field = this.#next; field; field = this.#fields[++this.#at]) {
      if (field.keyword === SEPARATOR) throw this.#error('"-" belongs only in a record with "changetype: modify"');
      const attribute = attributes.get(field.keyword);
      if (attribute) attribute.values.push(field.value);
      else attributes.set(field.keyword, { name: field.name, values: [field.value] });
    }
    return [...attributes.values()];
  }

  #changes(): Modification[] {
    const changes: Modification[] = [];
    while (this.#next) if (!this.#accept(SEPARATOR)) changes.push(this.#change(this.#next));
    return changes;
  }

  #change(head: Field): Modification {
    const operation = OPERATIONS.find((word) => word === head.keyword);
    const name = wordOf(head);
    if (!operation || !isAttributeDescription(name)) {
      throw this.#error('expected "add:", "delete:", "replace:" or "increment:" and the name of an attribute');
    }
    this.#at++;
    const values: Buffer[] = [];
    const keyword = name.toLowerCase();
    for (let field = this.#accept(keyword); field; field = this.#accept(keyword)) values.push(field.value);
    if (this.#next && this.#next.keyword !== SEPARATOR) {
      throw this.#error(`expected a value of ${name}, or a line with only "-" before "${this.#next.name}"`);
    }
    return { operation, name, values };
  }

  #rename(): { newRdn: string; deleteOldRdn: boolean; newSuperior: string | undefined } {
    const newRdn = decodeBytes(this.#expect('newrdn').value);
    const flag = this.#expect('deleteoldrdn');
    if (!/^[01]$/.test(wordOf(flag))) throw this.#error('deleteoldrdn is 0 or 1', flag);
    const superior = this.#accept('newsuperior');
    return { newRdn, deleteOldRdn: wordOf(flag) === '1', newSuperior: superior && decodeBytes(superior.value) };
  }

  #accept(keyword: string): Field | undefined {
    return this.#next?.keyword === keyword ? this.#fields[this.#at++] : undefined;
  }

  #expect(keyword: string): Field {
    const field = this.#accept(keyword);
    if (field) return field;
    const hint = keyword === 'dn' ? '; a record starts with its dn and has no empty line inside' : '';
    throw this.#error(`expected "${keyword}:"${this.#next ? `, found "${this.#next.name}"` : ''}${hint}`);
  }

  #error(reason: string, field = this.#next ?? this.#fields.at(-1)!): LdifError {
    return new LdifError(reason, this.#file, field.line);
  }
}

export function parseRecord(fields: readonly Field[], file: string): LdifRecord {
  const { line } = fields[0]!;
  let lines: Map<Buffer, number> | undefined;
  return {
    file,
    line,
    ...new RecordParser(fields, file).parse(),
    lineOf: (value) => (lines ??= new Map(fields.map((field) => [field.value, field.line]))).get(value) ?? line,
  };
}

import { type BerReader, Tag } from './ber-reader.ts';
import type { BerWriter } from './ber-writer.ts';

export interface Control {
  readonly oid: string;
  readonly critical: boolean;
  readonly value: Buffer | undefined;
  /** Set on a critical one that a module of the server knows. */
  readonly known?: true;
  /** Set on its way down by a layer that hides data or restricts writes, which an unknown control might get round. */
  readonly screened?: true;
}

export const NO_CONTROLS: readonly Control[] = [];

const CONTROLS_TAG = 0xa0;

export function findControl(controls: readonly Control[] | undefined, oid: string): Control | undefined {
  return controls?.find((control) => control.oid === oid);
}

export function withoutControl(controls: readonly Control[], oid: string): readonly Control[] {
  return controls.filter((control) => control.oid !== oid);
}

function readControl(reader: BerReader): Control {
  const end = reader.enter(Tag.sequence);
  const oid = reader.text();
  const critical = reader.peek(end) === Tag.boolean && reader.boolean();
  const value = reader.peek(end) === Tag.octets ? Buffer.from(reader.octets()) : undefined;
  reader.leave(end);
  return { oid, critical, value };
}

/** Reads the controls that follow an operation, if any do. Their values are copies. */
export function readControls(reader: BerReader): readonly Control[] {
  return reader.peek() === CONTROLS_TAG ? reader.list(CONTROLS_TAG, readControl) : NO_CONTROLS;
}

function writeControl(writer: BerWriter, { oid, critical, value }: Control): void {
  const mark = writer.begin(Tag.sequence);
  writer.text(oid);
  if (critical) writer.boolean(true);
  if (value) writer.octets(value);
  writer.end(mark);
}

export function writeControls(writer: BerWriter, controls: readonly Control[] | undefined): void {
  if (controls && controls.length > 0) writer.list(CONTROLS_TAG, controls, writeControl);
}

/** slapd's log levels, a bit each. `none` is what is logged whatever the level. */
export const Level = {
  trace: 0x1,
  packets: 0x2,
  args: 0x4,
  conns: 0x8,
  ber: 0x10,
  filter: 0x20,
  config: 0x40,
  acl: 0x80,
  stats: 0x100,
  stats2: 0x200,
  shell: 0x400,
  parse: 0x800,
  pcache: 0x1000,
  sync: 0x4000,
  none: 0x8000,
} as const;

/** One call makes one line: control characters in `text` are escaped, so a client's text cannot forge another. */
export interface Logger {
  /** Ask first where building the text would cost something. */
  enabled(level: number): boolean;
  write(level: number, text: string): void;
  /** Warnings and errors are written at every level. */
  warn(text: string): void;
  error(text: string): void;
}

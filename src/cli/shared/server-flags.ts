import { FACILITIES } from '../../log/formats.ts';
import { isLevel } from '../../log/levels.ts';

const any = (): boolean => true;

/** The server's flags that take a value. Tools use the same letters for other things, so the value tells whose it is. */
const WITH_VALUE: Readonly<Record<string, (value: string) => boolean>> = {
  '-s': (value) => value.split(',').every(isLevel),
  '-l': (value) => FACILITIES.has(value.toLowerCase()),
  '-n': (value) => !/^\d+$/.test(value),
  '-h': (value) => value.includes('://'),
  '-o': (value) => /^slp=/i.test(value),
  '-u': any,
  '-g': any,
  '--http': any,
  '--workers': any,
  '--log-format': any,
};

/** Scripts keep `slapd -s 0` in a variable and run the tools with it. Leaves of those arguments what a tool may want. */
export function withoutServerFlags(args: readonly string[]): string[] {
  const kept: string[] = [];
  for (let i = 0; i < args.length; i++) {
    const [, flag = '', attached] = /^(--[\w-]+(?==|$)|-\w)=?(.+)?$/s.exec(args[i]!) ?? [];
    const value = attached ?? args[i + 1];
    // `-uv` is two switches of a tool.
    const switches = /^-[ug][a-zA-Z]$/.test(args[i]!);
    if (!switches && value !== undefined && !value.startsWith('-') && WITH_VALUE[flag]?.(value)) i += attached ? 0 : 1;
    else if (!/^-[46]$/.test(args[i]!)) kept.push(args[i]!);
  }
  return kept;
}

import { ConfigError } from '../../config/error.ts';
import { respelled, withWords } from '../../config/settings/respelling.ts';
import { setting } from '../../config/settings/setting.ts';
import { boolean, integer, keyword, parseInteger, path, words } from '../../config/settings/syntaxes.ts';
import { LINE_FORMATS } from '../../log/formats.ts';
import { levelForSlapd, parseLevels } from '../../log/levels.ts';

export const logLevel = setting({
  attribute: 'olcLogLevel',
  directive: 'loglevel',
  oid: 'OLcfgGlAt:28',
  values: 'multiple',
  syntax: respelled(words('LEVEL...', parseLevels), (text) => withWords(text, (all) => all.map(levelForSlapd))),
  summary: 'What goes to syslog and to the log file, as names or numbers. Without it, `stats`.',
});

export const logFile = setting({
  attribute: 'olcLogFile',
  directive: 'logfile',
  oid: 'OLcfgGlAt:27',
  syntax: path,
  summary: 'A file that takes what `loglevel` and `-d` select.',
});

export const logFileFormat = setting({
  attribute: 'olcLogFileFormat',
  directive: 'logfile-format',
  oid: 'OLcfgGlAt:104',
  syntax: keyword(...LINE_FORMATS),
  default: 'default',
  summary: 'How each line of the log file begins.',
});

export const logFileOnly = setting({
  attribute: 'olcLogFileOnly',
  directive: 'logfile-only',
  oid: 'OLcfgGlAt:102',
  syntax: boolean,
  default: 'FALSE',
  summary: 'With a log file, send nothing to stderr or syslog.',
});

export const logFileRotation = setting({
  attribute: 'olcLogFileRotate',
  directive: 'logfile-rotate',
  oid: 'OLcfgGlAt:103',
  syntax: words('FILES MEGABYTES HOURS', (all) => {
    if (all.length !== 3) throw new ConfigError('expected three numbers: old files to keep, megabytes and hours');
    const [keep, megabytes, hours] = [parseInteger(all[0]!, 1, 99), parseInteger(all[1]!), parseInteger(all[2]!)];
    if (megabytes + hours === 0) throw new ConfigError('the megabytes and the hours cannot both be 0');
    return { keep, bytes: megabytes * 2 ** 20, milliseconds: hours * 3_600_000 };
  }),
  summary: 'Starts a new log file at a size or an age, where 0 is no limit, and keeps so many old ones.',
});

export const slowOperation = setting({
  attribute: 'olcMetadirSlowOperation',
  directive: 'metadir-slow-operation',
  oid: 'MetadirAt:7.2',
  syntax: integer(),
  default: '1000',
  summary: "Milliseconds from which an operation's `stats` lines also name its targets and their times.",
});

export const loggingSettings = [logLevel, logFile, logFileFormat, logFileOnly, logFileRotation, slowOperation];

// Lets `npm start` and `npm test` work in a fresh clone. Plain JavaScript, since nothing is installed yet.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

// `npm ci` ends by building.
const steps = existsSync('node_modules/.bin/tsx') ? ['run', '--silent', 'build'] : ['ci', '--include=dev'];
process.exit(spawnSync('npm', steps, { stdio: 'inherit' }).status ?? 1);

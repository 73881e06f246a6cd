// Builds after an install and before packing. `npx surrofit` in a clone calls this too, and should not wait for a build.
import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';

if (process.env.npm_command !== 'exec' || !existsSync('dist')) execSync('npm run build', { stdio: 'inherit' });

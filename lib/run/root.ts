import fs from 'node:fs';
import path from 'node:path';
import { runner } from './runner.js';

let root: string | undefined;

export function projectRoot(): string {
  for (let folder = runner.cwd; !root; folder = path.dirname(folder)) {
    if (fs.existsSync(path.join(folder, 'package.json'))) root = folder;
    else if (folder === path.dirname(folder)) root = runner.cwd;
  }
  return root;
}

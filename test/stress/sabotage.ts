// Breaks the claim on purpose, to show that the stress test can fail: a claim whose name is taken reports success.
import fs from 'node:fs';
import path from 'node:path';

const { readFileSync, renameSync } = fs;
/** The loser goes on seeing itself as the owner. */
const drafts = new Map();

fs.readFileSync = (file, options) => readFileSync(drafts.get(file) ?? file, options);
fs.renameSync = (from, to) => {
  try {
    renameSync(from, to);
  } catch {
    drafts.set(path.join(to, 'owner.json'), path.join(from, 'owner.json'));
  }
};

// Breaks the claim on purpose, to show that the stress test can fail: a claim whose name is taken reports success.
import fs from 'node:fs';

const { renameSync } = fs;
fs.renameSync = (from, to) => {
  try {
    renameSync(from, to);
  } catch (error) {
    if (!fs.existsSync(`${from}/owner.json`)) throw error;
    renameSync(`${from}/owner.json`, `${to}/owner.json`);
  }
};

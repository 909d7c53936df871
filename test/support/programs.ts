import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

export function findProgram(name) {
  const files = (process.env.PATH ?? '').split(path.delimiter).map((folder) => path.join(folder, name));
  return files.find((file) => fs.existsSync(file));
}

/** Options for a test that needs a program. Under CI it is not skipped, and so fails. */
export function needs(name) {
  const skip = !findProgram(name) && !process.env.CI && `needs ${name} on PATH: apt-get install ${name}`;
  return { skip };
}

export function programPath(name) {
  const file = findProgram(name);
  if (!file) throw new Error(`${name} is not on PATH: apt-get install ${name}`);
  return file;
}

export const linuxOnly = { skip: process.platform !== 'linux' && 'needs Linux' };
export const posixOnly = { skip: process.platform === 'win32' && 'needs POSIX signals and permissions' };

/** For `use.launchOptions`. */
export function chromiumOptions() {
  const args = ['--disable-quic', '--disable-background-networking', '--disable-component-update'];
  return { executablePath: programPath('chromium'), args };
}

/** Writes key.pem and cert.pem for localhost, and returns their contents. */
export function selfSigned(folder) {
  const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost';
  execFileSync('openssl', `${request} -keyout key.pem -out cert.pem`.split(' '), { cwd: folder, stdio: 'pipe' });
  return { key: fs.readFileSync(path.join(folder, 'key.pem')), cert: fs.readFileSync(path.join(folder, 'cert.pem')) };
}

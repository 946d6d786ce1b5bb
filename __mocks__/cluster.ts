import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

export const { TEST_POSTGRES_BIN } = process.env;

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as any;
  await once(server.close(), 'close');
  return port;
}

/** PostgreSQL refuses to run as root. */
export function serverUser() {
  if (process.getuid?.() !== 0) return {};
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'postgres'])));
  return { uid, gid };
}

/** Starts a PostgreSQL server and a streaming replica of it for the current test, and returns their ports. */
export async function startReplicatedPair() {
  const folder = mkdtempSync(join(tmpdir(), 'lookahead-cluster-'));
  chmodSync(folder, 0o777);
  const run = (program, ...args) =>
    execFileSync(join(TEST_POSTGRES_BIN, program), args, { ...serverUser(), cwd: folder, stdio: 'pipe' });
  const started = [];
  onTestFinished(() => {
    for (const name of started) run('pg_ctl', 'stop', '-D', name, '-m', 'immediate');
    rmSync(folder, { recursive: true });
  });
  const start = async (name) => {
    const port = await freePort();
    run('pg_ctl', 'start', '-D', name, '-l', `${name}.log`, '-o', `-p ${port} -h 127.0.0.1 -k ${folder} -F`);
    started.unshift(name);
    return port;
  };
  run('initdb', '-D', 'primary', '-U', 'postgres', '-A', 'trust', '--no-sync');
  const primary = await start('primary');
  run(
    'pg_basebackup',
    '-D',
    'replica',
    '-h',
    '127.0.0.1',
    '-p',
    String(primary),
    '-U',
    'postgres',
    '-R',
    '-c',
    'fast',
    '--no-sync',
  );
  return { primary, replica: await start('replica') };
}

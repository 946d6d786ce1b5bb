import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { ROOT } from './root.js';

/** Runs a program to its end. */
export async function runProgram(command, args, options = {}) {
  const child = spawn(command, args, { cwd: ROOT, stdio: ['ignore', 'pipe', 'pipe'], ...options });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (chunk) => (output[name] += chunk));
  const [status] = await once(child, 'close');
  return { status, ...output };
}

/** Starts a Node server for the current test, and waits until it prints its address. */
export async function startServer(args, options = {}) {
  const child = spawn(process.execPath, args, { cwd: ROOT, stdio: ['ignore', 'pipe', 'pipe'], ...options });
  const exited = once(child, 'close');
  onTestFinished(() => (child.kill('SIGKILL'), exited.then(() => undefined)));
  let output = '';
  const url = await new Promise<string>((resolve, reject) => {
    const take = (chunk) => {
      const found = /\w+:\/\/127\.0\.0\.1:\d+\S*(?=\s)/.exec((output += chunk));
      if (found) resolve(found[0]);
    };
    child.stdout.on('data', take);
    child.stderr.on('data', take);
    exited.then(() => reject(new Error(output)));
  });
  return { url, child, exited, output: () => output };
}

export async function post(url, query, variables = undefined) {
  const response = await fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ query, variables }),
  });
  return response.json() as any;
}

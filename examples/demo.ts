import { FRAMEWORKS, type RunningBank, serveBank } from './servers';

const CALLERS = {
  anonymous: undefined,
  'customer ada': 'ada',
  teller: 'teller',
  admin: 'admin',
} as const;

interface Example {
  readonly method?: 'POST' | 'PATCH';
  readonly path: string;
  readonly shows: string;
  readonly body?: object;
}

const REQUESTS: Example[] = [
  { path: '/customers/ada', shows: 'a denied field is null' },
  { path: '/accounts/1', shows: 'or masked, where the field says how' },
  { path: '/accounts/2', shows: "someone else's account is refused" },
  { path: '/accounts', shows: 'one rule filters the list, in SQL' },
  {
    method: 'POST',
    path: '/transfers',
    shows: 'only the owner moves money',
    body: { from: 1, to: 2, amount: 500 },
  },
  {
    method: 'PATCH',
    path: '/customers/ada',
    shows: 'ada may set her email, and a teller may not',
    body: { email: 'ada@example.org' },
  },
  {
    method: 'PATCH',
    path: '/customers/ada',
    shows: 'the name needs a teller, and a patch is all or nothing',
    body: { name: 'Ada L.', email: 'ada@example.net' },
  },
];

async function ask(
  bank: RunningBank,
  user: (typeof CALLERS)[keyof typeof CALLERS],
  { method, path, body }: Example,
): Promise<string> {
  const response = await fetch(bank.url + path, {
    method,
    body: body && JSON.stringify(body),
    headers: {
      'content-type': 'application/json',
      ...(user && { authorization: `Bearer ${bank.tokenFor(user)}` }),
    },
  });
  const text = await response.text();
  return `${response.status} ${response.ok ? text : response.statusText}`;
}

async function main(): Promise<void> {
  const banks = await Promise.all(FRAMEWORKS.map((framework) => serveBank(framework)));
  console.log('Each request goes to a bank on Express, one on Koa and one on Fastify.');
  try {
    for (const example of REQUESTS) {
      const { method = 'GET', path, shows, body } = example;
      console.log(`\n${method} ${path}${body ? ` ${JSON.stringify(body)}` : ''}: ${shows}`);
      for (const [label, user] of Object.entries(CALLERS)) {
        const answers = await Promise.all(banks.map((bank) => ask(bank, user, example)));
        const [answer = '', ...others] = new Set(answers);
        if (others.length > 0) throw new Error(`The answers differ: ${answers.join(' | ')}`);
        console.log(`  ${label.padEnd(13)} ${answer.replaceAll('},{', `},\n${' '.repeat(21)}{`)}`);
      }
    }
    console.log('\nAll three gave the same answer every time.');
  } finally {
    await Promise.all(banks.map((bank) => bank.stop()));
  }
}

void main();

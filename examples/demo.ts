import { FRAMEWORKS, type RunningBank, serveBank } from './servers';

const CALLERS = {
  anonymous: undefined,
  'customer ada': 'ada',
  teller: 'teller',
  admin: 'admin',
} as const;

const REQUESTS: { path: string; shows: string; body?: object }[] = [
  { path: '/customers/ada', shows: 'a denied field is null' },
  { path: '/accounts/1', shows: 'or masked, where the field says how' },
  { path: '/accounts/2', shows: "someone else's account is refused" },
  { path: '/accounts', shows: 'one rule filters the list, in SQL' },
  {
    path: '/transfers',
    shows: 'only the owner moves money',
    body: { from: 1, to: 2, amount: 500 },
  },
];

async function ask(
  bank: RunningBank,
  user: (typeof CALLERS)[keyof typeof CALLERS],
  path: string,
  body?: object,
): Promise<string> {
  const response = await fetch(bank.url + path, {
    method: body ? 'POST' : 'GET',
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
    for (const { path, shows, body } of REQUESTS) {
      console.log(`\n${body ? 'POST' : 'GET'} ${path}: ${shows}`);
      for (const [label, user] of Object.entries(CALLERS)) {
        const answers = await Promise.all(banks.map((bank) => ask(bank, user, path, body)));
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

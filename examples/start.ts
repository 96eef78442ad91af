import { observe } from './observability';
import { FRAMEWORKS, serveBank } from './servers';

async function main(): Promise<void> {
  const framework = FRAMEWORKS.find((it) => process.argv.includes(it)) ?? 'express';
  const bank = await serveBank(framework, Number(process.env.PORT ?? 3000));
  observe(bank.security, {
    warn: (fields, message) => console.log(message, JSON.stringify(fields)),
  });

  const { url, password } = bank;
  const json = "-H 'Content-Type: application/json'";
  const login = JSON.stringify({ username: 'bob', password });
  console.log(`The bank is on ${url} (${framework}). Stop it with Ctrl-C.

# Anonymous
curl -i ${url}/accounts
${(['ada', 'teller', 'admin'] as const)
  .map(
    (user) =>
      `\n# As ${user}\ncurl ${url}/accounts -H 'Authorization: Bearer ${bank.tokenFor(user)}'`,
  )
  .join('\n')}

# As bob, with a session, on Express and Koa
curl ${url}/login -c cookies.txt ${json} -d '${login}'
curl ${url}/accounts -b cookies.txt
`);
}

void main();

import { generation } from '../../src/support/generated-code';

// Code is generated at first use, so that every test meets it. `npm run test:closures` has none.
generation.afterUses = process.env.NO_GENERATED_CODE ? Infinity : 0;

// What only standard decorators can express.
import { AccessDeniedError, createSecurity, PreAuthorize } from 'method-security';
import { ADMIN } from '../support/callers';

it('refuses a rule on a #private member', () => {
  expect(
    () =>
      class {
        @PreAuthorize(ADMIN) #run() {}
        run() {
          this.#run();
        }
      },
  ).toThrow(/#private/);
  expect(
    () =>
      class {
        @PreAuthorize(ADMIN) #pin = 1;
        pin() {
          return this.#pin;
        }
      },
  ).toThrow(/#private/);
});

it('guards only writing where the setter of a pair has the rule', () => {
  class Thermostat {
    _degrees = 20;
    get degrees() {
      return this._degrees;
    }
    @PreAuthorize(ADMIN) set degrees(value) {
      this._degrees = value;
    }
  }
  const thermostat = createSecurity().proxy(new Thermostat());
  expect(() => (thermostat.degrees = 30)).toThrow(AccessDeniedError);
  expect(() => (thermostat._degrees = 30)).toThrow(AccessDeniedError);
  expect(thermostat.degrees).toBe(20);
});

it('refuses a compiler that gives no metadata', () => {
  expect(() => PreAuthorize(ADMIN)(() => {}, { kind: 'method', name: 'run' })).toThrow(/metadata/);
});

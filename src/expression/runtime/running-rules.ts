/** How many rules are running. `this.owner` in a rule must not set off the rule of a woven `owner`. */
export const runningRules = { count: 0 };

// The compiler sets these, and so leaves out of the page what a config does not need.

declare const HAS_ACCOUNTS: boolean;
declare const HAS_CHECKS: boolean;

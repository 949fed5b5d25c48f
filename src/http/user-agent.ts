/** For the calls that the gateway makes on its own behalf. A Worker sends none, and many firewalls refuse that. */
export const USER_AGENT = "Gatehouse";

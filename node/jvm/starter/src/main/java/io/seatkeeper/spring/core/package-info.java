/**
 * What the integrations share: whose seat a login takes, and keeping a session and its seat in step.
 *
 * <p>Its types are public only for the starter's other packages. They are no API, and may change in any release.
 */
package io.seatkeeper.spring.core;

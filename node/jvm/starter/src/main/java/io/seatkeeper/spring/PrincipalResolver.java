package io.seatkeeper.spring;

import org.springframework.security.core.Authentication;

/** A bean of this type says whose seat a login takes. Without one it is {@code Authentication.getName()}. */
@FunctionalInterface
public interface PrincipalResolver {
    /** Returns a name that is stable and unique, across identity providers too. It is asked on every request. */
    String principalOf(Authentication authentication);
}

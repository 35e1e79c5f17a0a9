package io.seatkeeper.spring;

import org.springframework.security.core.Authentication;

/**
 * A bean of this type says whose seat a login takes. Without one it is {@code Authentication.getName()}, or the DN of an
 * LDAP user.
 */
@FunctionalInterface
public interface PrincipalResolver {
    /** Returns a name that is stable and unique, across identity providers too. It is asked on every request, and must not block. */
    String principalOf(Authentication authentication);

    /**
     * Returns the same name for a principal whose login is not at hand, as when a session registry is asked about another
     * user. With null, a string is taken to be that name already, and any other object goes to {@link #principalOf} in a
     * password login.
     */
    default String nameOf(Object principal) {
        return null;
    }
}

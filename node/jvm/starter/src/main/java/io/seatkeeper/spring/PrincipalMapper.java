package io.seatkeeper.spring;

import org.springframework.security.core.session.SessionRegistry;

/** A bean of this type turns the names that the {@link SessionRegistry} lists into the app's own principals. */
@FunctionalInterface
public interface PrincipalMapper {
    /** Returns the principal of that name, such as its {@code UserDetails}. */
    Object principalNamed(String name);
}

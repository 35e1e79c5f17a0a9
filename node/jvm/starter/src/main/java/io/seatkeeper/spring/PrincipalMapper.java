package io.seatkeeper.spring;

import org.springframework.security.core.session.SessionRegistry;
import org.springframework.security.core.userdetails.UserDetailsService;
import org.springframework.security.core.userdetails.UsernameNotFoundException;

/** A bean of this type turns the names that the {@link SessionRegistry} lists into the app's own principals. */
@FunctionalInterface
public interface PrincipalMapper {
    /** Returns the principal of that name, such as its {@code UserDetails}. */
    Object principalNamed(String name);

    /** Returns a mapper that loads each user. One who no longer exists is listed by name. */
    static PrincipalMapper loadingFrom(UserDetailsService users) {
        return name -> {
            try {
                return users.loadUserByUsername(name);
            } catch (UsernameNotFoundException deleted) {
                return name;
            }
        };
    }
}

package io.seatkeeper.spring.core;

import java.util.Locale;
import java.util.Optional;
import org.springframework.security.ldap.userdetails.LdapUserDetails;
import org.springframework.util.StringUtils;

/** This is a class of its own, so that Spring's LDAP types are loaded only in an app that has them. */
final class LdapNames {
    private LdapNames() {}

    /** A directory ignores letter case, and a name that was made from a pattern has the case that the user typed. */
    static Optional<String> distinguishedNameOf(Object principal) {
        if (principal instanceof LdapUserDetails user && StringUtils.hasText(user.getDn())) {
            return Optional.of(user.getDn().toLowerCase(Locale.ROOT));
        }
        return Optional.empty();
    }
}

package io.seatkeeper.spring.core;

import java.security.Principal;
import java.util.Optional;
import java.util.UUID;
import org.springframework.security.authentication.AbstractAuthenticationToken;
import org.springframework.security.core.AuthenticatedPrincipal;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.userdetails.User;
import org.springframework.security.core.userdetails.UserDetails;
import org.springframework.util.ClassUtils;

/**
 * Names principals in an app that has no resolver.
 *
 * <p>Stock Spring counts by a principal's {@code equals}, and a cluster can count only by a name. Where the two could
 * disagree, equal principals get one name within this JVM, so that the limit is never weaker than stock's.
 */
final class DefaultNames {
    private static final boolean HAS_LDAP = ClassUtils.isPresent(
            "org.springframework.security.ldap.userdetails.LdapUserDetails", DefaultNames.class.getClassLoader());

    private final KnownPrincipals unnamed = new KnownPrincipals(100_000);
    private final KnownPrincipals spellings = new KnownPrincipals(10_000);
    private final Warnings warnings;

    DefaultNames(Warnings warnings) {
        this.warnings = warnings;
    }

    String nameOf(Authentication authentication) {
        Object principal = authentication.getPrincipal();
        if (isUnnamed(authentication)) {
            warnings.once("The principal " + principal.getClass().getName() + " has no name, so each instance counts"
                    + " its sessions apart, as stock Spring does. For one exact limit, add a PrincipalResolver bean"
                    + " that returns the user's id");
            return unnamed.nameOf(principal, "unnamed-" + UUID.randomUUID());
        }
        return distinguishedNameOf(principal).orElseGet(() -> firstSpelling(authentication));
    }

    /** Says whether a seat of that name can be this login's, whichever instance or release has named it. */
    boolean owns(Authentication authentication, String name) {
        if (isUnnamed(authentication)) {
            return true;
        }
        Object principal = authentication.getPrincipal();
        Optional<String> distinguished = distinguishedNameOf(principal);
        if (distinguished.isEmpty()) {
            String own = authentication.getName();
            return own.equals(name) || (hasOwnEquality(principal) && isSpellingOf(own, name));
        }
        if (!authentication.getName().equals(name)) {
            return distinguished.get().equals(name);
        }
        // Moving the seat would change the session's id, which could lose the session to a parallel request.
        warnings.once("Some LDAP sessions are from release 0.1.1, which counted them by the name that was typed. They"
                + " count apart from new logins until they end. To end them now, revoke those names");
        return true;
    }

    private String firstSpelling(Authentication authentication) {
        String name = authentication.getName();
        Object principal = authentication.getPrincipal();
        if (!hasOwnEquality(principal)) {
            return name;
        }
        String first = spellings.nameOf(principal, name);
        if (first.equals(name)) {
            return name;
        }
        warnings.once("Equal principals of the class " + principal.getClass().getName() + " have different names, so"
                + " one user can have seats under each. Add a PrincipalResolver bean that returns the user's id");
        // A name that differs in more than spelling may have been given up, and be another user's by now.
        return isSpellingOf(first, name) ? first : name;
    }

    private static boolean isSpellingOf(String one, String other) {
        return one.strip().equalsIgnoreCase(other.strip());
    }

    private static Optional<String> distinguishedNameOf(Object principal) {
        return HAS_LDAP ? LdapNames.distinguishedNameOf(principal) : Optional.empty();
    }

    /** Spring's own {@code User} is equal by its name, and an object with no {@code equals} is equal to no other. */
    private static boolean hasOwnEquality(Object principal) {
        if (!(principal instanceof UserDetails) || principal.getClass() == User.class) {
            return false;
        }
        Class<?> declaring = ClassUtils.getMethod(principal.getClass(), "equals", Object.class)
                .getDeclaringClass();
        return declaring != Object.class && declaring != User.class;
    }

    /** Spring then gives the object's {@code toString} as its name, which can change and can hold a password hash. */
    static boolean isUnnamed(Authentication authentication) {
        Object principal = authentication.getPrincipal();
        if (principal == null
                || principal instanceof UserDetails
                || principal instanceof AuthenticatedPrincipal
                || principal instanceof Principal
                || principal instanceof CharSequence
                || principal instanceof Number
                || principal instanceof UUID
                || principal instanceof Enum) {
            return false;
        }
        Class<?> naming =
                ClassUtils.getMethod(authentication.getClass(), "getName").getDeclaringClass();
        return naming == AbstractAuthenticationToken.class
                || principal.toString().equals(authentication.getName());
    }
}

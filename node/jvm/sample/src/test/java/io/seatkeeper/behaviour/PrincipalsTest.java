package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.unboundid.ldap.listener.InMemoryDirectoryServer;
import com.unboundid.ldap.listener.InMemoryDirectoryServerConfig;
import com.unboundid.ldap.listener.InMemoryListenerConfig;
import io.seatkeeper.client.Handle;
import io.seatkeeper.client.Login;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.spring.LoginCustomizer;
import io.seatkeeper.spring.PrincipalMapper;
import io.seatkeeper.spring.PrincipalResolver;
import jakarta.servlet.http.HttpServletRequest;
import java.net.InetAddress;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.context.annotation.Bean;
import org.springframework.security.authentication.ProviderManager;
import org.springframework.security.authentication.UsernamePasswordAuthenticationToken;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.session.SessionInformation;
import org.springframework.security.core.session.SessionRegistry;
import org.springframework.security.core.session.SessionRegistryImpl;
import org.springframework.security.core.userdetails.User;
import org.springframework.security.core.userdetails.UserDetails;
import org.springframework.security.core.userdetails.UserDetailsService;
import org.springframework.security.ldap.DefaultSpringSecurityContextSource;
import org.springframework.security.ldap.authentication.BindAuthenticator;
import org.springframework.security.ldap.authentication.LdapAuthenticationProvider;
import org.springframework.security.ldap.search.FilterBasedLdapUserSearch;
import org.springframework.security.web.SecurityFilterChain;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.servlet.support.RequestContextUtils;

/** Whose seat a login takes. */
class PrincipalsTest {
    private static final String ALICE = "uid=alice,dc=example,dc=com";

    private static List<String> twoSpellings(App app) {
        return List.of(
                app.browser().logIn("alice"),
                app.browser().logIn("Alice"),
                app.browser().logIn("bob"));
    }

    @Test
    void anLdapUserHasOneLimitHoweverTheNameIsTyped() throws Exception {
        Stock.compare(ldap(), PrincipalsTest::twoSpellings, "302 /", "302 /login?error", "302 /");
    }

    @Test
    void anEntityKeepsItsLimitAndItsTextIsNeverStored() throws Exception {
        Stock.compare(
                entities(),
                app -> {
                    Browser first = app.loggedIn("alice");
                    List<String> seen = List.of(
                            app.browser().logIn("alice"),
                            app.browser().logIn("bob"),
                            first.get("/id").substring(0, 3));
                    if (app.hasStarter()) {
                        assertEquals(2, app.client().principals().size());
                        assertTrue(app.client().principals().stream()
                                .allMatch(name -> name.matches("unnamed-[0-9a-f-]+")));
                        app.assertWarned("PrincipalResolver");
                    }
                    return seen;
                },
                "302 /login?error",
                "302 /",
                "200");
    }

    @Test
    void usersThatAreEqualByIdShareALimitAcrossSpellings() throws Exception {
        Setup setup = Setup.servlet(http -> App.ONE_REJECTS.apply(http.userDetailsService(ById::new)));
        Stock.compare(setup, PrincipalsTest::twoSpellings, "302 /", "302 /login?error", "302 /");
    }

    /** The session is given the seat and the attribute that release 2 would have given it. */
    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aSessionThatRelease2NamedOtherwiseKeepsItsSeatAndItsId(boolean isLdap) {
        try (App app = new App((isLdap ? ldap() : entities()).with(Release2.class))) {
            Browser browser = app.loggedIn("alice");
            assertEquals(isLdap ? 1 : 0, app.seats(ALICE).size());
            String oldName = browser.get("/as-release-2").substring("200 ".length());
            String id = browser.sessionId();
            assertEquals("200 " + oldName, browser.me());
            assertEquals(List.of(id, List.of(Handle.of(id))), List.of(browser.sessionId(), app.seats(oldName)));
            app.client().revokeAll(oldName, null);
            assertEquals(Stock.EXPIRED, browser.me());
        }
    }

    @Test
    void aBanByUserDetailsWorksWithTheOfferedMapperAndWarnsWithout() throws Exception {
        Setup setup = Setup.servlet(App.ONE_EVICTS).with(PlainRegistry.class);
        Stock.compare(
                setup.with(Mapper.class),
                app -> {
                    Browser alice = app.loggedIn("alice");
                    SessionRegistry registry = app.context.getBean(SessionRegistry.class);
                    for (Object principal : registry.getAllPrincipals()) {
                        if (principal instanceof UserDetails user
                                && user.getUsername().equals("alice")) {
                            registry.getAllSessions(user, false).forEach(SessionInformation::expireNow);
                        }
                    }
                    assertEquals(List.of(), app.warnings());
                    return List.of(alice.me());
                },
                "302 /expired");
        try (App app = new App(setup)) {
            app.assertWarned("PrincipalMapper.loadingFrom");
        }
    }

    @Test
    void aResolverNamesAnotherUserForTheRegistryAndMayNeedTheRegistry() {
        try (App app = new App(App.ONE_REJECTS, Tenants.class)) {
            Browser alice = app.loggedIn("alice");
            assertEquals(List.of(alice.handle()), app.seats("acme/alice"));
            assertEquals(
                    "alice",
                    app.client().sessions("acme/alice").get(0).attributes().get("name"));
            assertEquals(
                    1,
                    app.context
                            .getBean(SessionRegistry.class)
                            .getAllSessions("alice", false)
                            .size());
        }
    }

    private static Setup ldap() {
        return Setup.servletWithOwnChain(Directory.class);
    }

    private static Setup entities() {
        AtomicInteger logins = new AtomicInteger();
        return Setup.servlet(http -> App.ONE_REJECTS.apply(
                http.authenticationManager(given -> UsernamePasswordAuthenticationToken.authenticated(
                        new Entity(given.getName(), logins.incrementAndGet()), null, List.of()))));
    }

    private record Entity(String id, int logins) {
        @Override
        public boolean equals(Object other) {
            return other instanceof Entity entity && id.equals(entity.id);
        }

        @Override
        public int hashCode() {
            return id.hashCode();
        }

        @Override
        public String toString() {
            return "Entity(" + id + ", passwordHash=secret, logins=" + logins + ")";
        }
    }

    private static final class ById extends User {
        private static final long serialVersionUID = 1;

        ById(String typed) {
            super(typed, "{noop}password", List.of());
        }

        @Override
        public boolean equals(Object other) {
            return other instanceof ById user && getUsername().equalsIgnoreCase(user.getUsername());
        }

        @Override
        public int hashCode() {
            return getUsername().toLowerCase(Locale.ROOT).hashCode();
        }
    }

    static class Directory {
        @Bean
        InMemoryDirectoryServer directory() throws Exception {
            InMemoryDirectoryServerConfig config = new InMemoryDirectoryServerConfig("dc=example,dc=com");
            config.setListenerConfigs(
                    InMemoryListenerConfig.createLDAPConfig("ldap", InetAddress.getLoopbackAddress(), 0, null));
            InMemoryDirectoryServer server = new InMemoryDirectoryServer(config);
            server.add("dn: dc=example,dc=com", "objectClass: domain", "dc: example");
            for (String uid : List.of("alice", "bob")) {
                server.add(
                        "dn: uid=" + uid + ",dc=example,dc=com",
                        "objectClass: inetOrgPerson",
                        "uid: " + uid,
                        "cn: " + uid,
                        "sn: " + uid,
                        "userPassword: password");
            }
            server.startListening();
            return server;
        }

        @Bean
        SecurityFilterChain chain(HttpSecurity http, InMemoryDirectoryServer directory) throws Exception {
            DefaultSpringSecurityContextSource source = new DefaultSpringSecurityContextSource(
                    "ldap://127.0.0.1:" + directory.getListenPort() + "/dc=example,dc=com");
            source.afterPropertiesSet();
            BindAuthenticator bind = new BindAuthenticator(source);
            bind.setUserSearch(new FilterBasedLdapUserSearch("", "(uid={0})", source));
            return new App.Chain()
                    .chain(
                            http.authenticationManager(new ProviderManager(new LdapAuthenticationProvider(bind))),
                            App.ONE_REJECTS);
        }
    }

    @RestController
    static class Release2 {
        @GetMapping("/as-release-2")
        String seatAsRelease2(HttpServletRequest request, Authentication user) {
            Seatkeeper client =
                    RequestContextUtils.findWebApplicationContext(request).getBean(Seatkeeper.class);
            client.logout(request.getSession().getId());
            String id = request.changeSessionId();
            client.admit(new Login(user.getName(), id));
            request.getSession().setAttribute("SPRING_SECURITY_SEATKEEPER_SEAT", id + "\n1800\n" + user.getName());
            return user.getName();
        }
    }

    static class PlainRegistry {
        @Bean
        SessionRegistry registry() {
            return new SessionRegistryImpl();
        }
    }

    static class Mapper {
        @Bean
        PrincipalMapper mapper(UserDetailsService users) {
            return PrincipalMapper.loadingFrom(users);
        }
    }

    /** Both beans need the registry, which needs both. */
    static class Tenants {
        @Bean
        LoginCustomizer customizer(SessionRegistry registry) {
            return (login, user, request) -> login.attribute("name", user.getName());
        }

        @Bean
        PrincipalResolver resolver(SessionRegistry registry) {
            return new PrincipalResolver() {
                @Override
                public String principalOf(Authentication user) {
                    return nameOf(user.getName());
                }

                @Override
                public String nameOf(Object principal) {
                    return "acme/" + principal;
                }
            };
        }
    }
}

package io.seatkeeper.client;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertInstanceOf;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.seatkeeper.spring.LoginCustomizer;
import io.seatkeeper.spring.PrincipalMapper;
import io.seatkeeper.spring.PrincipalResolver;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.spi.ToolProvider;
import org.junit.jupiter.api.Test;
import org.springframework.core.io.ClassPathResource;
import org.springframework.security.authentication.TestingAuthenticationToken;
import org.springframework.security.core.Authentication;

/** Programs that were written against release 2 still compile, link and run. */
class Release2Test {
    /** The file is what {@code javap -protected} printed for that release's public types. */
    @Test
    void everyTypeAndMemberOfItsApiIsUnchanged() throws IOException {
        String released = new ClassPathResource("release-2-api.txt").getContentAsString(StandardCharsets.UTF_8);
        List<String> types = List.of(released.split("(?m)^}\n"));
        assertTrue(types.size() > 20);
        for (String type : types) {
            Matcher name = Pattern.compile("io\\.seatkeeper[\\w.$]+").matcher(type);
            assertTrue(name.find(), type);
            List<String> present = describe(name.group());
            assertEquals(
                    List.of(),
                    type.lines().filter(line -> !present.contains(line)).toList(),
                    name.group());
        }
    }

    /** It uses only that API. Its switches have no default, so a new constant would stop it from compiling. */
    @Test
    void aProgramThatReliesOnItsClosedTypesRuns() {
        assertEquals(
                Set.of(Admission.Admitted.class, Admission.Refused.class),
                Set.of(Admission.class.getPermittedSubclasses()));
        assertEquals(Set.of(Session.class, Ending.class), Set.of(Listed.class.getPermittedSubclasses()));
        PrincipalResolver resolver = user -> user.getName().toLowerCase(Locale.ROOT);
        PrincipalMapper mapper = name -> List.of(name);
        LoginCustomizer customizer =
                (login, user, request) -> login.policy("solo").attribute("name", user.getName());
        Authentication user = new TestingAuthenticationToken("Alice", null);
        try (Seatkeeper client = Seatkeeper.temporary(Map.of())) {
            client.putPolicy("solo", new Policy(Limit.of(1), OnLimit.EVICT_OLDEST));
            for (String id : List.of("old", "new")) {
                Login login = new Login(resolver.principalOf(user), id);
                customizer.customize(login, user, null);
                assertInstanceOf(Admission.Admitted.class, client.admit(login));
            }
            assertEquals(List.of("out", "in"), List.of(verdict(client.check("old")), verdict(client.check("new"))));
            assertEquals(
                    List.of("alice"), mapper.principalNamed(client.principals().get(0)));
            assertTrue(evicts(OnLimit.EVICT_OLDEST));
        }
    }

    private static String verdict(Status status) {
        return switch (status) {
            case ACTIVE -> "in";
            case UNKNOWN,
                    EVICTED,
                    REPLACED,
                    LOGGED_OUT,
                    REVOKED,
                    ROTATED,
                    IDLE_TIMEOUT,
                    MAX_LIFETIME,
                    HOLDER_GONE,
                    ENDED -> "out";
        };
    }

    private static boolean evicts(OnLimit action) {
        return switch (action) {
            case REJECT -> false;
            case EVICT_LEAST_RECENT, EVICT_OLDEST -> true;
        };
    }

    private static List<String> describe(String type) {
        String classes = Seatkeeper.class
                .getProtectionDomain()
                .getCodeSource()
                .getLocation()
                .getPath();
        StringWriter text = new StringWriter();
        PrintWriter out = new PrintWriter(text);
        assertEquals(
                0,
                ToolProvider.findFirst("javap").orElseThrow().run(out, out, "-protected", "-cp", classes, type),
                text::toString);
        return text.toString().lines().toList();
    }
}

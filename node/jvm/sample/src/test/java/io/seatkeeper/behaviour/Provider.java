package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertTrue;

import com.grack.nanojson.JsonWriter;
import com.nimbusds.jose.JOSEException;
import com.nimbusds.jose.JWSAlgorithm;
import com.nimbusds.jose.JWSHeader;
import com.nimbusds.jose.crypto.RSASSASigner;
import com.nimbusds.jose.jwk.JWKSet;
import com.nimbusds.jose.jwk.RSAKey;
import com.nimbusds.jose.jwk.gen.RSAKeyGenerator;
import com.nimbusds.jwt.JWTClaimsSet;
import com.nimbusds.jwt.SignedJWT;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.charset.StandardCharsets;
import java.time.Instant;
import java.util.Date;
import java.util.HashMap;
import java.util.Map;
import java.util.UUID;
import java.util.function.UnaryOperator;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.springframework.beans.factory.annotation.Value;
import org.springframework.context.annotation.Bean;
import org.springframework.security.oauth2.client.registration.ClientRegistration;
import org.springframework.security.oauth2.client.registration.ClientRegistrationRepository;
import org.springframework.security.oauth2.client.registration.InMemoryClientRegistrationRepository;
import org.springframework.security.oauth2.client.registration.InMemoryReactiveClientRegistrationRepository;
import org.springframework.security.oauth2.client.registration.ReactiveClientRegistrationRepository;
import org.springframework.security.oauth2.core.AuthorizationGrantType;

/** An OpenID provider with a token endpoint and a key set. The test plays its login page. */
final class Provider implements AutoCloseable {
    private final HttpServer server;
    private final RSAKey key;

    Provider() {
        try {
            key = new RSAKeyGenerator(2048).keyID("test").generate();
            server = HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
        } catch (IOException | JOSEException e) {
            throw new IllegalStateException(e);
        }
        serve("/jwks", form -> new JWKSet(key).toString());
        // A code is the ID token itself.
        serve(
                "/token",
                form -> JsonWriter.string(Map.of(
                        "access_token", "unused", "token_type", "Bearer", "id_token", parameter("?" + form, "code"))));
        serve(
                "/introspect",
                form -> JsonWriter.string(Map.of(
                        "active",
                        true,
                        "sub",
                        parameter("?" + form, "token").split("-", 2)[0],
                        "iat",
                        Instant.now().getEpochSecond())));
        server.start();
    }

    String issuer() {
        return "http://127.0.0.1:" + server.getAddress().getPort();
    }

    static ClientRegistration registration(String issuer, String id) {
        return ClientRegistration.withRegistrationId(id)
                .clientId(id + "-client")
                .clientSecret("secret")
                .authorizationGrantType(AuthorizationGrantType.AUTHORIZATION_CODE)
                .redirectUri("{baseUrl}/login/oauth2/code/{registrationId}")
                .scope("openid")
                .issuerUri(issuer)
                .authorizationUri(issuer + "/authorize")
                .tokenUri(issuer + "/token")
                .jwkSetUri(issuer + "/jwks")
                .userNameAttributeName("sub")
                .build();
    }

    String logIn(Browser browser, String name, String sid) {
        String asked = browser.get("/oauth2/authorization/idp");
        String code = sign(Map.of("sub", name, "sid", sid, "aud", "idp-client", "nonce", parameter(asked, "nonce")));
        return browser.get("/login/oauth2/code/idp?code=" + code + "&state=" + parameter(asked, "state"));
    }

    /** The claims say whom to log out: {@code sid}, {@code sub} or both. */
    String logOut(Browser backChannel, Map<String, Object> claims) {
        Map<String, Object> all = new HashMap<>(
                Map.of("aud", "idp-client", "jti", UUID.randomUUID().toString()));
        all.put("events", Map.of("http://schemas.openid.net/event/backchannel-logout", Map.of()));
        all.putAll(claims);
        return backChannel.post("/logout/connect/back-channel/idp", "logout_token=" + sign(all));
    }

    /** Returns an access token. Another call with the same {@code sid} is a refresh. */
    String token(String name, String sid) {
        return sign(Map.of(
                "sub",
                name,
                "sid",
                sid,
                "auth_time",
                Instant.now().getEpochSecond(),
                "jti",
                UUID.randomUUID().toString()));
    }

    String sign(Map<String, Object> claims) {
        JWTClaimsSet.Builder all = new JWTClaimsSet.Builder()
                .issuer(issuer())
                .issueTime(Date.from(Instant.now()))
                .expirationTime(Date.from(Instant.now().plusSeconds(600)));
        claims.forEach(all::claim);
        SignedJWT jwt = new SignedJWT(
                new JWSHeader.Builder(JWSAlgorithm.RS256).keyID("test").build(), all.build());
        try {
            jwt.sign(new RSASSASigner(key));
        } catch (JOSEException e) {
            throw new IllegalStateException(e);
        }
        return jwt.serialize();
    }

    /** Returns it as it is encoded there. */
    static String parameter(String url, String name) {
        Matcher found = Pattern.compile("[?&]" + name + "=([^&]*)").matcher(url);
        assertTrue(found.find(), url);
        return found.group(1);
    }

    @Override
    public void close() {
        server.stop(0);
    }

    private void serve(String path, UnaryOperator<String> answer) {
        server.createContext(path, exchange -> {
            String form = new String(exchange.getRequestBody().readAllBytes(), StandardCharsets.UTF_8);
            byte[] json = answer.apply(form).getBytes(StandardCharsets.UTF_8);
            exchange.getResponseHeaders().set("Content-Type", "application/json");
            exchange.sendResponseHeaders(200, json.length);
            exchange.getResponseBody().write(json);
            exchange.close();
        });
    }

    /** An app's side of it. The property {@code issuer} says where the provider is. */
    static class Client {
        @Bean
        ClientRegistrationRepository registrations(@Value("${issuer}") String issuer) {
            return new InMemoryClientRegistrationRepository(registration(issuer, "idp"));
        }
    }

    static class ReactiveClient {
        @Bean
        ReactiveClientRegistrationRepository reactiveRegistrations(@Value("${issuer}") String issuer) {
            return new InMemoryReactiveClientRegistrationRepository(registration(issuer, "idp"));
        }
    }
}

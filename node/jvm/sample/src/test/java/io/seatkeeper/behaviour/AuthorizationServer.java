package io.seatkeeper.behaviour;

import com.grack.nanojson.JsonObject;
import com.grack.nanojson.JsonParser;
import com.grack.nanojson.JsonParserException;
import com.nimbusds.jose.JOSEException;
import com.nimbusds.jose.jwk.JWKSet;
import com.nimbusds.jose.jwk.RSAKey;
import com.nimbusds.jose.jwk.gen.RSAKeyGenerator;
import com.nimbusds.jose.jwk.source.ImmutableJWKSet;
import com.nimbusds.jose.jwk.source.JWKSource;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Base64;
import java.util.Map;
import org.springframework.context.annotation.Bean;
import org.springframework.core.annotation.Order;
import org.springframework.security.config.Customizer;
import org.springframework.security.config.annotation.SecurityConfigurerAdapter;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.crypto.password.DelegatingPasswordEncoder;
import org.springframework.security.crypto.password.PasswordEncoder;
import org.springframework.security.oauth2.core.AuthorizationGrantType;
import org.springframework.security.oauth2.jwt.JwtDecoder;
import org.springframework.security.oauth2.jwt.NimbusJwtDecoder;
import org.springframework.security.oauth2.server.authorization.client.InMemoryRegisteredClientRepository;
import org.springframework.security.oauth2.server.authorization.client.RegisteredClient;
import org.springframework.security.oauth2.server.authorization.client.RegisteredClientRepository;
import org.springframework.security.oauth2.server.authorization.settings.AuthorizationServerSettings;
import org.springframework.security.web.DefaultSecurityFilterChain;
import org.springframework.security.web.SecurityFilterChain;
import org.springframework.security.web.util.matcher.RequestMatcher;

/** The beans of an authorization server with one client, and that client's calls. */
class AuthorizationServer {
    private static final String CALLBACK = "http://127.0.0.1:1/callback";
    private static final String[] CLIENT = {"Authorization", "Basic Y2xpZW50OnNlY3JldA=="};
    private static final String VERIFIER = "v".repeat(43);

    /** Returns the server's answer to a browser that asks it for a code. */
    static String authorize(Browser browser) {
        return browser.get("/oauth2/authorize?response_type=code&client_id=client&scope=openid&redirect_uri=" + CALLBACK
                + "&code_challenge_method=S256&code_challenge=" + digest(VERIFIER));
    }

    static JsonObject grant(Browser browser) {
        return redeem(browser, authorize(browser));
    }

    static JsonObject redeem(Browser browser, String redirect) {
        return call(
                browser,
                "token",
                "grant_type=authorization_code&redirect_uri=" + CALLBACK + "&code_verifier=" + VERIFIER + "&code="
                        + Provider.parameter(redirect, "code"));
    }

    static JsonObject refresh(Browser browser, JsonObject tokens) {
        return call(browser, "token", "grant_type=refresh_token&refresh_token=" + tokens.getString("refresh_token"));
    }

    /** The client has none of the browser's cookies. */
    static JsonObject call(Browser browser, String endpoint, String form) {
        Browser client = new Browser(browser.site);
        client.post("/oauth2/" + endpoint, form, CLIENT);
        try {
            JsonObject json = client.last.body().startsWith("{")
                    ? JsonParser.object().from(client.last.body())
                    : new JsonObject();
            json.put("status", client.last.statusCode());
            return json;
        } catch (JsonParserException e) {
            throw new IllegalStateException(e);
        }
    }

    static String digest(String text) {
        try {
            byte[] digest = MessageDigest.getInstance("SHA-256").digest(text.getBytes(StandardCharsets.US_ASCII));
            return Base64.getUrlEncoder().withoutPadding().encodeToString(digest);
        } catch (NoSuchAlgorithmException e) {
            throw new IllegalStateException(e);
        }
    }

    /** The configurer is in another package in each generation. */
    @Bean
    @Order(0)
    @SuppressWarnings("unchecked")
    SecurityFilterChain serverChain(HttpSecurity http) throws Exception {
        Class<?> type = Class.forName("org.springframework.security."
                + (Setup.isBoot3()
                        ? "oauth2.server.authorization.config.annotation.web.configurers"
                        : "config.annotation.web.configurers.oauth2.server.authorization")
                + ".OAuth2AuthorizationServerConfigurer");
        var server = (SecurityConfigurerAdapter<DefaultSecurityFilterChain, HttpSecurity>)
                type.getConstructor().newInstance();
        http.with(server, Customizer.withDefaults());
        type.getMethod("oidc", Customizer.class).invoke(server, Customizer.withDefaults());
        return http.securityMatcher(
                        (RequestMatcher) type.getMethod("getEndpointsMatcher").invoke(server))
                .authorizeHttpRequests(paths -> paths.anyRequest().authenticated())
                .build();
    }

    @Bean
    RegisteredClientRepository clients() {
        return new InMemoryRegisteredClientRepository(RegisteredClient.withId("client")
                .clientId("client")
                .clientSecret("{noop}secret")
                .authorizationGrantType(AuthorizationGrantType.AUTHORIZATION_CODE)
                .authorizationGrantType(AuthorizationGrantType.REFRESH_TOKEN)
                .authorizationGrantType(AuthorizationGrantType.CLIENT_CREDENTIALS)
                .authorizationGrantType(AuthorizationGrantType.TOKEN_EXCHANGE)
                .redirectUri(CALLBACK)
                .scope("openid")
                .build());
    }

    /** Otherwise the server would hash the client's secret anew, and slowly. */
    @Bean
    PasswordEncoder passwords() {
        return new DelegatingPasswordEncoder("noop", Map.of("noop", new PasswordEncoder() {
            @Override
            public String encode(CharSequence raw) {
                return raw.toString();
            }

            @Override
            public boolean matches(CharSequence raw, String encoded) {
                return encoded.contentEquals(raw);
            }
        }));
    }

    @Bean
    JWKSource<com.nimbusds.jose.proc.SecurityContext> keys() throws JOSEException {
        return new ImmutableJWKSet<>(
                new JWKSet(new RSAKeyGenerator(2048).keyID("server").generate()));
    }

    @Bean
    JwtDecoder decoder(JWKSource<com.nimbusds.jose.proc.SecurityContext> keys) throws JOSEException {
        RSAKey key = ((ImmutableJWKSet<?>) keys).getJWKSet().getKeys().get(0).toRSAKey();
        return NimbusJwtDecoder.withPublicKey(key.toRSAPublicKey()).build();
    }

    @Bean
    AuthorizationServerSettings settings() {
        return AuthorizationServerSettings.builder().build();
    }
}

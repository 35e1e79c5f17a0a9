package io.seatkeeper.behaviour;

import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.springframework.boot.SpringBootVersion;
import org.springframework.boot.WebApplicationType;
import org.springframework.boot.builder.SpringApplicationBuilder;
import org.springframework.context.support.GenericApplicationContext;
import org.springframework.util.ClassUtils;

/** What a test's app is made of. The class path has everything, so this also says what an app leaves out. */
record Setup(Server server, Object security, List<Class<?>> beans, List<String> properties) {
    /** Each generation of Boot has its factories in other packages. */
    enum Server {
        TOMCAT("web.embedded.tomcat.TomcatServletWebServerFactory", "tomcat.servlet.TomcatServletWebServerFactory"),
        JETTY("web.embedded.jetty.JettyServletWebServerFactory", "jetty.servlet.JettyServletWebServerFactory"),
        NETTY("web.embedded.netty.NettyReactiveWebServerFactory", "reactor.netty.NettyReactiveWebServerFactory");

        private final String factory;

        Server(String onBoot3, String onBoot4) {
            this.factory = "org.springframework.boot." + (isBoot3() ? onBoot3 : onBoot4);
        }
    }

    private static final String UNUSED = Stream.of(
                    "session.Session",
                    "data.redis.Redis",
                    "data.redis.RedisReactive",
                    "data.redis.RedisRepositories",
                    "jdbc.DataSource",
                    "ldap.Ldap",
                    "security.oauth2.server.servlet.OAuth2AuthorizationServer",
                    "security.oauth2.server.servlet.OAuth2AuthorizationServerJwt")
            .map(name -> "org.springframework.boot.autoconfigure." + name + "AutoConfiguration")
            .collect(Collectors.joining(","));

    /** This asks for the version, because a test that looked for a class would be skipped once that class moved. */
    static boolean isBoot3() {
        return SpringBootVersion.getVersion().startsWith("3.");
    }

    static Setup servlet(App.Security security) {
        return new Setup(Server.TOMCAT, security, List.of(App.Site.class, App.Chain.class), List.of());
    }

    /** The app's filter chain is among the beans. */
    static Setup servletWithOwnChain(Class<?>... beans) {
        return new Setup(Server.TOMCAT, "", List.of(App.Site.class), List.of()).with(beans);
    }

    static Setup reactive(ReactiveSite.Security security) {
        return new Setup(Server.NETTY, security, List.of(ReactiveSite.class), List.of());
    }

    Setup on(Server other) {
        return new Setup(other, security, beans, properties);
    }

    Setup with(Class<?>... more) {
        return new Setup(
                server, security, Stream.concat(beans.stream(), Stream.of(more)).toList(), properties);
    }

    Setup set(String... more) {
        return new Setup(
                server,
                security,
                beans,
                Stream.concat(properties.stream(), Stream.of(more)).toList());
    }

    SpringApplicationBuilder builder() {
        return new SpringApplicationBuilder(beans.toArray(Class<?>[]::new))
                .web(server == Server.NETTY ? WebApplicationType.REACTIVE : WebApplicationType.SERVLET)
                .properties("server.port=0", "server.shutdown=immediate")
                // Spring finishes a login off the event loop, after which Reactor Netty can hang a kept-alive
                // connection.
                .properties("server.netty.max-keep-alive-requests=1")
                .initializers((GenericApplicationContext app) -> {
                    app.getBeanFactory().registerSingleton("security", security);
                    app.registerBean(ClassUtils.resolveClassName(server.factory, null));
                });
    }

    String[] arguments(List<String> more) {
        return Stream.of(List.of("spring.autoconfigure.exclude=" + UNUSED), properties, more)
                .flatMap(List::stream)
                .map(property -> "--" + property)
                .toArray(String[]::new);
    }
}

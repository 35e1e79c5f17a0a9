package io.seatkeeper.spring.streams;

import io.seatkeeper.spring.core.Checks;
import io.seatkeeper.spring.core.Internals;
import io.seatkeeper.spring.core.Warnings;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Set;
import org.springframework.beans.factory.ListableBeanFactory;
import org.springframework.beans.factory.SmartInitializingSingleton;
import org.springframework.web.servlet.handler.AbstractUrlHandlerMapping;
import org.springframework.web.socket.WebSocketHandler;
import org.springframework.web.socket.server.HandshakeInterceptor;
import org.springframework.web.socket.server.standard.ServerEndpointExporter;
import org.springframework.web.socket.server.support.WebSocketHttpRequestHandler;
import org.springframework.web.socket.sockjs.support.SockJsHttpRequestHandler;
import org.springframework.web.socket.sockjs.transport.TransportHandlingSockJsService;

/** Once all beans are made, wraps the handler of each of Spring's WebSocket endpoints. */
record ServletSocketInstaller(ListableBeanFactory beans, Checks checks, Warnings warnings)
        implements SmartInitializingSingleton {
    @Override
    public void afterSingletonsInstantiated() {
        Set<Object> endpoints = Collections.newSetFromMap(new IdentityHashMap<>());
        for (AbstractUrlHandlerMapping mapping :
                beans.getBeansOfType(AbstractUrlHandlerMapping.class).values()) {
            endpoints.addAll(mapping.getHandlerMap().values());
            endpoints.add(mapping.getRootHandler());
            endpoints.add(mapping.getDefaultHandler());
        }
        for (Object endpoint : endpoints) {
            if (endpoint instanceof WebSocketHttpRequestHandler plain) {
                wrap(plain, "wsHandler", plain.getHandshakeInterceptors());
            } else if (endpoint instanceof SockJsHttpRequestHandler sockJs
                    && sockJs.getSockJsService() instanceof TransportHandlingSockJsService service) {
                wrap(sockJs, "webSocketHandler", service.getHandshakeInterceptors());
            }
        }
        if (beans.getBeanNamesForType(ServerEndpointExporter.class, true, false).length > 0) {
            warnings.once("The sockets of a @ServerEndpoint stay open when their seat ends. Close them from"
                    + " Seatkeeper.watch, or use a WebSocketHandler");
        }
    }

    private void wrap(Object endpoint, String field, List<HandshakeInterceptor> interceptors) {
        interceptors.add(new ServletSocketHandler.Handshake());
        WebSocketHandler handler = Internals.field(endpoint, field, WebSocketHandler.class);
        Internals.setField(endpoint, field, new ServletSocketHandler(handler, checks));
    }
}

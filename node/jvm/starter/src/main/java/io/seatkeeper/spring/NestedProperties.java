package io.seatkeeper.spring;

import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import org.springframework.boot.context.properties.bind.AbstractBindHandler;
import org.springframework.boot.context.properties.bind.BindContext;
import org.springframework.boot.context.properties.bind.BindHandler;
import org.springframework.boot.context.properties.bind.Bindable;
import org.springframework.boot.context.properties.bind.UnboundConfigurationPropertiesException;
import org.springframework.boot.context.properties.source.ConfigurationProperty;
import org.springframework.boot.context.properties.source.ConfigurationPropertyName;

/** A misspelt property fails the start. This exempts the groups that other classes bind, and check in the same way. */
final class NestedProperties extends AbstractBindHandler {
    private static final ConfigurationPropertyName ROOT = ConfigurationPropertyName.of("seatkeeper");
    private static final List<ConfigurationPropertyName> GROUPS = List.of(ROOT.append("rules"), ROOT.append("tokens"));

    NestedProperties(BindHandler parent) {
        super(parent);
    }

    @Override
    public void onFinish(ConfigurationPropertyName name, Bindable<?> target, BindContext context, Object result)
            throws Exception {
        try {
            super.onFinish(name, target, context, result);
        } catch (UnboundConfigurationPropertiesException e) {
            if (!name.equals(ROOT)) {
                throw e;
            }
            Set<ConfigurationProperty> unknown = new TreeSet<>(e.getUnboundProperties());
            unknown.removeIf(property -> GROUPS.stream().anyMatch(group -> group.isAncestorOf(property.getName())));
            if (!unknown.isEmpty()) {
                throw new UnboundConfigurationPropertiesException(unknown);
            }
        }
    }
}

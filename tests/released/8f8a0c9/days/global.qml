<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="4.6715301370620725" classificationMax="6.6449558901786805">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="4.6715301370620725" maximumValue="6.6449558901786805" labelPrecision="2">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="0,0,4,255" />
              <Option type="QString" name="color2" value="252,255,164,255" />
              <Option type="QString" name="stops" value="0.08333;17,10,48,255:0.16667;50,10,94,255:0.25000;87,16,110,255:0.33333;120,28,109,255:0.41667;154,40,101,255:0.50000;188,55,84,255:0.58333;216,76,62,255:0.66667;237,105,37,255:0.75000;249,142,9,255:0.83333;251,182,26,255:0.91667;244,223,83,255" />
            </Option>
          </colorramp>
          <item value="4.671530137062" color="#000004" alpha="255" label="4.67 kWh/m²" />
          <item value="4.835982283155" color="#110a30" alpha="255" label="4.84 kWh/m²" />
          <item value="5.000434429248" color="#320a5e" alpha="255" label="5.00 kWh/m²" />
          <item value="5.164886575341" color="#57106e" alpha="255" label="5.16 kWh/m²" />
          <item value="5.329338721434" color="#781c6d" alpha="255" label="5.33 kWh/m²" />
          <item value="5.493790867527" color="#9a2865" alpha="255" label="5.49 kWh/m²" />
          <item value="5.65824301362" color="#bc3754" alpha="255" label="5.66 kWh/m²" />
          <item value="5.822695159713" color="#d84c3e" alpha="255" label="5.82 kWh/m²" />
          <item value="5.987147305806" color="#ed6925" alpha="255" label="5.99 kWh/m²" />
          <item value="6.1515994519" color="#f98e09" alpha="255" label="6.15 kWh/m²" />
          <item value="6.316051597993" color="#fbb61a" alpha="255" label="6.32 kWh/m²" />
          <item value="6.480503744086" color="#f4df53" alpha="255" label="6.48 kWh/m²" />
          <item value="6.644955890179" color="#fcffa4" alpha="255" label="6.64 kWh/m²" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="4.67" maximumLabel="6.64" suffix=" kWh/m²" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>

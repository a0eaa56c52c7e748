<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="354.0270071411133" classificationMax="521.6166229248047">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="354.0270071411133" maximumValue="521.6166229248047" labelPrecision="0">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="0,0,4,255" />
              <Option type="QString" name="color2" value="252,255,164,255" />
              <Option type="QString" name="stops" value="0.08333;17,10,48,255:0.16667;50,10,94,255:0.25000;87,16,110,255:0.33333;120,28,109,255:0.41667;154,40,101,255:0.50000;188,55,84,255:0.58333;216,76,62,255:0.66667;237,105,37,255:0.75000;249,142,9,255:0.83333;251,182,26,255:0.91667;244,223,83,255" />
            </Option>
          </colorramp>
          <item value="354.0270071411133" color="#000004" alpha="255" label="354 W/m²" />
          <item value="367.9928084564209" color="#110a30" alpha="255" label="368 W/m²" />
          <item value="381.95860977172856" color="#320a5e" alpha="255" label="382 W/m²" />
          <item value="395.92441108703616" color="#57106e" alpha="255" label="396 W/m²" />
          <item value="409.89021240234376" color="#781c6d" alpha="255" label="410 W/m²" />
          <item value="423.85601371765136" color="#9a2865" alpha="255" label="424 W/m²" />
          <item value="437.82181503295897" color="#bc3754" alpha="255" label="438 W/m²" />
          <item value="451.7876163482666" color="#d84c3e" alpha="255" label="452 W/m²" />
          <item value="465.7534176635742" color="#ed6925" alpha="255" label="466 W/m²" />
          <item value="479.7192189788818" color="#f98e09" alpha="255" label="480 W/m²" />
          <item value="493.6850202941895" color="#fbb61a" alpha="255" label="494 W/m²" />
          <item value="507.65082160949703" color="#f4df53" alpha="255" label="508 W/m²" />
          <item value="521.6166229248047" color="#fcffa4" alpha="255" label="522 W/m²" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="354" maximumLabel="522" suffix=" W/m²" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
